id: check-front
about: The edge in front of an entry host, as declared or as AWS describes it
inputs: { host: host, domain: text, port: port, path: text, edge: text, edgeTimeout: number }
steps:
  aws: { probe: cloud.settings }
  balancer: { probe: cloud.balancer, host: "{{ aws.via }}", when: named, with: { loadBalancer: "{{ aws.loadBalancer }}" } }
  targets:
    probe: cloud.targets
    host: "{{ aws.via }}"
    when: named
    with: { loadBalancer: "{{ aws.loadBalancer }}", targetGroup: "{{ aws.targetGroup }}" }
let:
  named: aws.loadBalancer != ''
  idle: "answered.balancer ? balancer.idleTimeout : 0.0"
  allSick: targets.groups.filter(g, g.targets.exists(t, t.state == 'unhealthy'))
  sick: allSick[0]
  others: skip(allSick, 1).map(g, g.name).join(', ')
follow:
  - playbook: check-site
    with: { outer: "{{ edge }}", outerLimit: "{{ idle > 0 ? idle : edgeTimeout }}" }
  - playbook: cloud-reuse
    each: targets.groups.map(g, g.targets.filter(t, t.host == host)).filter(own, size(own) > 0).map(own, own[0])
    with: { host: "{{ aws.via }}", loadBalancer: "{{ aws.loadBalancer }}", target: "{{ item }}", checking: true }
findings:
  - cause: risk.down
    role: aside
    when: answered.sick
    host: "{{ aws.via }}"
    label: unhealthy targets in {{ sick.name }}
    title: >-
      Target group {{ sick.name }} has unhealthy targets:
      {{ take(sick.targets.filter(t, t.state == 'unhealthy'), 4).map(t, t.id + ' (' + t.reason + ')').join(', ') }}{{
        others != '' ? '. Also affected: ' + others : '' }}
    confidence: confirmed
    evidence: [targets]
    fixes:
      - title: Find out why
        command: whydown diagnose 5xx {{ domain }}
