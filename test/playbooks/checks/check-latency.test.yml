cases:
  - name: well inside every limit
    inputs: { domain: api.example.com, timing: { p95: 23 }, outer: ALB, outerLimit: 120 }
    steps: &steps
      latency: { fact: {} }
      route:
        fact:
          proxy: nginx
          action: forward
          readTimeout: { directive: proxy_read_timeout, value: 60, place: the default }
          members: [{ enabled: true, host: app-1, address: "192.0.2.2:8000" }]
      server: { fact: { program: gunicorn, timeout: { name: --timeout, value: 30, place: the default } } }
    findings: []
  - name: a stream that outlasts every limit and succeeds
    inputs: { timing: { p95: 600 }, outer: ALB, outerLimit: 120 }
    steps: *steps
    findings: []
  - name: near the application's limit
    inputs: { domain: api.example.com, timing: &slow { method: GET, shape: /a, path: /a, count: 40, p95: 25 } }
    steps: *steps
    findings:
      - cause: risk.latency-near-limit
        title: The p95 of GET api.example.com/a is 25 s over 40 requests, and gunicorn --timeout (the default) allows 30 s
  - name: near the edge's limit, with an application that cannot be read
    inputs: { domain: api.example.com, timing: *slow, outer: API Gateway, outerLimit: 29 }
    steps: { <<: *steps, server: { cannotCheck: no rights } }
    findings:
      - cause: risk.latency-near-limit
        title: The p95 of GET api.example.com/a is 25 s over 40 requests, and API Gateway allows 29 s
