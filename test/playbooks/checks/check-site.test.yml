cases:
  - name: in order
    inputs: &api { domain: api.example.com }
    steps: &steps
      site: { fact: &site { proxy: nginx, running: true, named: true, call: { scheme: https } } }
      state:
        fact: &state
          valid: true
          workers: 2
          connectionLimit: { directive: worker_connections, value: 512, place: "nginx.conf:7" }
          descriptorLimit: 1024
          descriptorSetting: { directive: worker_rlimit_nofile }
          reload: sudo nginx -s reload
      latency: { fact: { requests: 100, timed: true } }
      open: { fact: { inbound: 400, outbound: 400 } }
      served: { fact: { startsIn: -6480000, expiresIn: 1296000 } }
      check-process.limits: { fact: {} }
      check-process.disks: { fact: {} }
    findings: []
  - name: not running
    inputs: *api
    steps: { site: { fact: { proxy: nginx } }, state: { fact: { <<: *state, changedFiles: [/etc/nginx/nginx.conf] } } }
    findings: [risk.down]
  - name: an invalid config is not also one to reload
    inputs: *api
    steps: { <<: *steps, state: { fact: { <<: *state, valid: false, invalid: true, place: "api.conf:3", changedFiles: [api.conf] } } }
    findings: [{ cause: risk.config-invalid, fixes: ["Correct api.conf:3 before the next restart"] }]
  - name: a change that was never loaded
    inputs: *api
    steps: { <<: *steps, state: { fact: { <<: *state, changedFiles: [api.conf], changedAgo: 600 } } }
    findings: [{ cause: risk.config-not-reloaded, fixes: [sudo nginx -s reload] }]
  - name: a six-day certificate with a third of its life left
    inputs: *api
    steps: { <<: *steps, served: { fact: { startsIn: -345600, expiresIn: 172800 } } }
    findings: []
  - name: a certificate that has expired, with a newer one on disk
    inputs: *api
    steps:
      <<: *steps
      served: { fact: { startsIn: -7776000, expiresIn: -600, validUntil: noon, renewed: true, reload: sudo nginx -s reload } }
    findings:
      - cause: risk.certificate-expiring
        title: The certificate served for api.example.com expired 10 min ago, at noon. The file already holds a newer one, which has not been loaded
        fixes: [sudo nginx -s reload]
  - name: nginx's limit is for each worker, and counts upstream connections
    inputs: *api
    steps: { <<: *steps, open: { fact: { inbound: 420, outbound: 420 } } }
    findings:
      - { cause: risk.connections, title: "nginx holds 840 of the 1024 connections that worker_connections allows (nginx.conf:7)" }
  - name: Apache's limit is for all its processes, each with one connection
    inputs: *api
    steps: &apache
      <<: *steps
      site: { fact: { <<: *site, proxy: Apache } }
      state: { fact: { workers: 140, connectionLimit: &most { directive: MaxRequestWorkers, value: 150, place: "mpm.conf:4" } } }
      open: { fact: { inbound: 135, outbound: 135 } }
    findings:
      - cause: risk.connections
        confidence: confirmed
        title: Apache holds 135 of the 150 connections that MaxRequestWorkers allows (mpm.conf:4)
  - name: a threaded Apache's connections may be idle ones, which hold no worker
    inputs: *api
    steps: { <<: *apache, state: { fact: { workers: 6, connectionLimit: *most } } }
    findings: [{ cause: risk.connections, confidence: possible }]
  - name: Apache with room
    inputs: *api
    steps: { <<: *apache, open: { fact: { inbound: 100, outbound: 100 } } }
    findings: []
  - name: fewer descriptors than connections
    inputs: *api
    steps: { <<: *steps, state: { fact: { <<: *state, descriptorLimit: 256 } } }
    findings: [{ cause: risk.descriptors, fixes: ["Set worker_rlimit_nofile to 1024, then reload"] }]
  - name: a domain that the proxy does not name, and a log with no durations
    inputs: *api
    steps: { <<: *steps, site: { fact: { <<: *site, named: false } }, latency: { fact: { requests: 100 } } }
    findings: []
