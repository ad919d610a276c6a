id: proxy-unknown
about: A program on the web port whose config and logs whydown cannot read
inputs: { host: host, domain: text, port: port, path: text, symptom: text }
steps:
  stranger: { probe: proxy.stranger }
  request: { probe: http.request, with: { call: "{{ stranger.call }}", hold: true, wait: "{{ symptom == 'slow' ? 1.0 : 2.5 }}" } }
  route: { probe: proxy.strangerRoute, when: failing && stranger.pid > 0, with: { pid: "{{ stranger.pid }}", call: "{{ stranger.call }}" } }
let:
  failing: request.sent && !request.ok
follow:
  - playbook: application
    when: failing && stranger.isApplication
    with: { address: "{{ stranger.call.address }}", call: "{{ stranger.call }}", failure: "{{ request.failure }}" }
  - playbook: upstream
    name: upstream
    when: failing && !stranger.isApplication
    each: take(route.members, 3)
    with: { member: "{{ item }}", route: "{{ route }}", failure: "{{ request.failure }}" }
  - playbook: dependencies
    when: failing && !stranger.isApplication && size(route.members) == 0
    with: { address: "{{ stranger.call.address }}", call: "{{ stranger.call }}", failure: "{{ request.failure }}", look: first }
findings:
  - cause: symptom.requests-failing
    role: symptom
    when: failing
    headline: "{{ request.status >= 400 ? string(request.status) : request.pending ? 'slow' : 'errors' }}"
    label: "{{ stranger.program }}: {{ request.status > 0 ? 'got ' + string(request.status) : request.failure.kind }}"
    title: "GET {{ request.path }} fails at {{ stranger.program }} on {{ host }}: {{ clip(request.failure.sample, 200) }}"
    confidence: confirmed
    evidence: [stranger, request, route]
notChecked:
  - when: "true"
    what: the config and logs of {{ stranger.program }}
    because: >-
      {{ stranger.program }} holds port {{ port(stranger.call.address) }} and {{ stranger.inContainer
        ? 'whydown could read no proxy in it' : 'is no proxy that whydown can read' }}, so its routes, limits and past
      failures are unknown{{ answered.request && request.ok ? '. GET ' + request.path + ' answers ' + string(request.status) + ' now' : '' }}
    remedy: >-
      {{ stranger.inContainer ? 'To read a proxy in a container, the login needs full sudo. ' : '' }}Give the failing URL in place of
      the domain, and look at that program's own log.
