cases:
  - name: every target is healthy or leaving
    inputs: &alb { domain: api.example.com, edge: ALB, edgeTimeout: 120 }
    steps: &steps
      aws: { fact: { via: ops-1, loadBalancer: front } }
      balancer: { fact: { name: front, idleTimeout: 60 } }
      targets: { fact: { groups: [{ name: api, targets: [{ id: i-1, state: healthy }, { id: i-2, state: draining }] }] } }
      check-site.site: { fact: { proxy: nginx, running: true, named: true } }
      check-site.state: { fact: {} }
      check-site.latency: { fact: {} }
      check-site.open: { fact: {} }
      check-process.limits: { fact: {} }
      check-process.disks: { fact: {} }
    findings: []
  - name: a target is unhealthy
    inputs: *alb
    steps:
      <<: *steps
      targets: { fact: { groups: [{ name: api, targets: [{ id: i-1, state: healthy }, { id: i-2, state: unhealthy, reason: Target.Timeout }] }] } }
    findings:
      - { cause: risk.down, host: ops-1, title: "Target group api has unhealthy targets: i-2 (Target.Timeout)" }
  - name: two groups have unhealthy targets
    inputs: *alb
    steps:
      <<: *steps
      targets: { fact: { groups: [{ name: api, targets: &sick [{ id: i-2, state: unhealthy, reason: Target.Timeout }] }, { name: jobs, targets: *sick }] } }
    findings:
      - { cause: risk.down, host: ops-1, title: "Target group api has unhealthy targets: i-2 (Target.Timeout). Also affected: jobs" }
  - name: the proxy closes idle connections before the balancer does
    inputs: *alb
    steps:
      <<: *steps
      targets: { fact: { groups: [{ name: api, targets: [{ id: i-1, state: healthy, host: host-1, address: "192.0.2.1:80" }] }] } }
      cloud-reuse.balancer: { fact: { name: front, idleTimeout: 60 } }
      cloud-reuse.listener: { fact: { listening: true, kind: http } }
      cloud-reuse.site: { fact: { proxy: nginx, clientKeepAlive: { directive: keepalive_timeout, value: 5 } } }
    findings:
      - { cause: risk.keepalive-mismatch, host: host-1, fixes: [Raise nginx keepalive_timeout above 60 s] }
  - name: the balancer's own limit counts, and not the declared one
    inputs: { <<: *alb, path: /a }
    steps:
      <<: *steps
      check-route.route: { fact: { proxy: nginx, action: forward, readTimeout: { directive: proxy_read_timeout, value: 90 } } }
    findings:
      - { cause: risk.timeout-inverted, fixes: ["Set proxy_read_timeout below 60 s, or raise the limit of ALB"] }
