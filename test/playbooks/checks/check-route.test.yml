cases:
  - name: the proxy gives up with the edge
    inputs: &edge { path: /, outer: ALB, outerLimit: 60 }
    steps:
      route: { fact: { action: forward, readTimeout: { value: 60 }, members: [{ enabled: false }] } }
    findings: []
  - name: a route that is not forwarded has no limit to compare
    inputs: *edge
    steps: { route: { fact: { readTimeout: { value: 90 } } } }
    findings: []
  - name: the proxy waits longer than the edge
    inputs: *edge
    steps:
      route: { fact: { proxy: nginx, action: forward, readTimeout: { directive: proxy_read_timeout, value: 90, place: "api.conf:9" } } }
    findings:
      - cause: risk.timeout-inverted
        title: nginx waits 90 s (proxy_read_timeout, api.conf:9), but ALB gives up after 60 s, so a slow request fails there, with no error here
  - name: a large pool on hosts that are not registered
    inputs: *edge
    steps:
      route: { fact: { action: forward, members: [&m { enabled: true, address: "192.0.2.2:80" }, *m, *m, *m, *m, *m, *m, *m, *m] } }
      check-member.dial: { fact: { outcome: connected } }
    findings: []
    status: inconclusive
