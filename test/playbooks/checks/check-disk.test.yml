cases:
  - name: a disk with room
    inputs: &srv { mount: /srv }
    steps: { disks: { fact: { all: [{ mount: /srv, usedShare: 0.89, inodeShare: 0.89 }, { mount: /mnt, usedShare: 1 }] } } }
    findings: []
  - name: a tenth of a very large disk
    inputs: *srv
    steps: { disks: { fact: { all: [{ mount: /srv, usedShare: 0.95, available: 500000000000 }] } } }
    findings: []
  - name: short of space and of inodes
    inputs: *srv
    steps: { disks: { fact: { all: [{ mount: /srv, usedShare: 0.93, available: 2048, inodes: 64000, inodeShare: 0.95 }] } } }
    findings:
      - { cause: risk.disk, title: "/srv is 93% full, with 2 kB left" }
      - { cause: risk.disk, title: /srv has used 95% of its 64K inodes }
