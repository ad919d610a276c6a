cases:
  - name: with room, and the shorter time limit
    inputs: &db { dependency: { kind: postgres, address: "192.0.2.3:5432", caller: app-1 }, outer: gunicorn --timeout, outerLimit: 30 }
    steps:
      server: &up { fact: { product: PostgreSQL, local: true, listening: true } }
      activity: { fact: { readable: true, cap: { limit: 100, used: 79 }, statementTimeout: 30 } }
    findings: []
  - name: one with no SSH is not called down
    inputs: *db
    steps: { server: { fact: { product: PostgreSQL } }, activity: { fact: { readable: true } } }
    findings: []
  - name: nothing listens
    inputs: *db
    steps: { server: { fact: { product: PostgreSQL, local: true } } }
    findings:
      - { cause: risk.down, title: "The application on app-1 is set to use PostgreSQL at 192.0.2.3:5432, where nothing listens" }
  - name: near its connection limit
    inputs: *db
    steps:
      server: *up
      activity: { fact: { cap: { setting: max_connections, limit: 100, used: 80 }, holders: [{ who: shop, state: idle, count: 70 }] } }
    findings:
      - cause: risk.db-connections
        title: PostgreSQL at 192.0.2.3:5432 has 80 of 100 connections in use (max_connections); 70 are held by shop, idle
  - name: too full to let whydown in
    inputs: *db
    steps: { server: *up, activity: { fact: { refusal: full } } }
    findings:
      - { cause: risk.db-connections, title: "PostgreSQL at 192.0.2.3:5432 has no connection to spare" }
  - name: statements outlast the application's limit
    inputs: *db
    steps: { server: *up, activity: { fact: { statementTimeout: 60 } } }
    findings:
      - { cause: risk.timeout-inverted, fixes: ["Set the statement time limit of the application's user below 30 s"] }
