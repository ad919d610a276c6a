cases:
  - name: in order
    inputs: &inputs
      route: { proxy: HAProxy, keepAlive: { value: 4 } }
      member: &member { host: app-1, address: "192.0.2.2:8000", place: "haproxy.cfg:9", health: up }
      outer: HAProxy timeout server
      outerLimit: 30
    steps: &steps
      dial: { fact: { outcome: connected } }
      listener: { fact: { listening: true } }
      server: { fact: &server { program: gunicorn, unit: worker, timeout: { name: --timeout, value: 30 }, keepAlive: { value: 5 } } }
      pool: { fact: { size: 4, busy: 3 } }
      peers: { fact: {} }
      check-process.limits: { fact: {} }
      check-process.disks: { fact: {} }
    findings: []
  - name: it takes no connections
    inputs: *inputs
    steps: &down { dial: { fact: { outcome: refused } }, listener: { fact: {} } }
    findings: [{ cause: risk.down, host: app-1 }]
  - name: the IPv6 address of a name that is served on IPv4
    inputs:
      member: { host: app-1, named: true, name: localhost, address: "[::1]:8000" }
      route: { members: [{ name: localhost, address: "127.0.0.1:8000" }] }
    steps: *down
    findings: []
  - name: it takes connections and fails its health check
    inputs: { <<: *inputs, member: { <<: *member, health: unhealthy, healthReason: status 500 } }
    steps: *steps
    findings:
      - { cause: risk.down, host: host-1, title: "HAProxy holds 192.0.2.2:8000 (haproxy.cfg:9) to be unhealthy: status 500" }
  - name: it works on after the proxy has given up
    inputs: { <<: *inputs, outerLimit: 10 }
    steps: *steps
    findings:
      - { cause: risk.timeout-inverted, host: app-1, fixes: ["Set --timeout below 10 s, or raise HAProxy timeout server above 30 s"] }
  - name: it closes idle connections as the proxy does
    inputs: *inputs
    steps: { <<: *steps, server: { fact: { <<: *server, keepAlive: { name: --keep-alive, value: 4 } } } }
    findings:
      - { cause: risk.keepalive-mismatch, fixes: ["Raise --keep-alive above 4 s, or have HAProxy close them first"] }
  - name: full at two looks
    inputs: *inputs
    steps: { <<: *steps, pool: &full { fact: { size: 4, busy: 4, queued: 2 } }, again: *full }
    findings:
      - { cause: risk.workers, title: "4 of the 4 workers of gunicorn on 192.0.2.2:8000 are busy, at two looks, with 2 queued" }
  - name: full at one look
    inputs: *inputs
    steps: { <<: *steps, pool: *full, again: { fact: { size: 4, busy: 1 } } }
    findings: []
  - name: full at one look, and with no workers to count at the next
    inputs: *inputs
    steps: { <<: *steps, pool: *full, again: { fact: {} } }
    findings: []
  - name: its database is held to the shorter of the limits in front
    inputs: { <<: *inputs, outerLimit: 60 }
    steps:
      <<: *steps
      peers: { fact: { all: [{ kind: postgres, host: db-1, address: "192.0.2.3:5432" }] } }
      check-database.server: { fact: { local: true, listening: true } }
      check-database.activity: { fact: { statementTimeout: 45 } }
    findings: [{ cause: risk.timeout-inverted, host: db-1 }]
