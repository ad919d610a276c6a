cases:
  - name: within its limits, beside a full disk that it does not write
    inputs: &puma { program: puma, pids: [7] }
    steps:
      limits: { fact: { files: { used: 79, limit: 100, share: 0.79 }, tasks: { used: 79, limit: 100, share: 0.79 } } }
      disks: { fact: { all: [{ mount: /mnt, usedShare: 1 }] } }
    findings: []
  - name: near its descriptor limit
    inputs: *puma
    steps: { limits: { fact: { files: { pid: 7, used: 90, limit: 100, share: 0.9, closeWait: 60 } } }, disks: { fact: {} } }
    findings:
      - { cause: risk.descriptors, title: "puma (pid 7) has 90 of its 100 descriptors open, 60 of them in CLOSE-WAIT" }
  - name: near its cgroup's task limit
    inputs: *puma
    steps: { limits: { fact: { tasks: { used: 90, limit: 100, share: 0.9, cgroup: /system.slice/shop.service } } }, disks: { fact: {} } }
    findings:
      - cause: risk.tasks
        title: /system.slice/shop.service, under which puma runs, has 90 of its 100 processes and threads
        fixes: ["See whether they leak. If not, raise TasksMax"]
  - name: near its user's task limit
    inputs: *puma
    steps: { limits: { fact: { tasks: { used: 90, limit: 100, share: 0.9, user: shop } } }, disks: { fact: {} } }
    findings:
      - { cause: risk.tasks, fixes: ["See whether they leak. If not, raise LimitNPROC"] }
