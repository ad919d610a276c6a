id: database-locks
about: Statements of the application that wait for a lock
inputs: { host: host, dependency: Dependency, failure: Failure, look: text, full: flag, again: flag, enough: number }
steps:
  activity: { probe: database.activity, optional: true }
  log: { probe: database.log, when: "!blocked && !d.ownFault && quiet && d.host == host", optional: true }
let:
  d: dependency
  stalled: failure.waited || failure.kind == 'reset' || failure.seconds >= 0.5 || d.heldFor > 0 || d.errors > 0
  # Process titles show a wait, though not how long it has lasted.
  piles: activity.pileUps.filter(p, p.victim.seconds >= enough || !activity.readable && d.waiting > 0)
  # A commit that waits for a replica keeps its locks, and is not to blame for that.
  own: piles.filter(p, !activity.awaitingReplica.exists(s, p.head.pid in s.pids))
  linked: own.filter(p, p.victim.fresh || full || d.heldFor == 0 || activity.idle == 0 && (p.victim.copies > 1 || look in ['second', 'last']))
  blocked: "!d.ownFault && size(linked) > 0 && (stalled || activity.idle == 0 && linked[0].victim.copies > 1)"
  pile: linked[0]
  head: pile.head
  mysql: pile.victim.cancelSql.startsWith('KILL')
  holder: "head.pid > 0 ? 'pid ' + string(head.pid) : head.state != '' ? head.state : 'a session that whydown cannot see'"
  age: max(head.transactionSeconds, head.seconds)
  holderName: "head.user + (head.application != '' ? ', ' + head.application : '')"
  holderState: "head.pid > 0 ? ' (' + holderName + '), ' + head.state + ' for ' + span(age) : ''"
  holderStatement: "head.statement != '' ? (head.state == 'active' ? ', running: ' : ', after: ') + clip(head.statement, 120) : ''"
  candidates: >-
    head.state == '' && size(activity.openTransactions) > 0
    ? '. Idle in transaction: pid ' + take(activity.openTransactions, 5).map(p, string(p)).join(', ') : ''
  headKnown: head.state != '' && !pile.inferred
  ofRequests: pile.victim.tie == 'connection' && (pile.victim.fresh || full || pile.victim.copies > 1)
  quiet: d.heldFor == 0 || !failure.waited
  logged: log.lockWaits.filter(s, s.coincides && (failure.waited || s.seconds >= enough || s.seconds == 0))
findings:
  - cause: db.lock-wait
    about: The application's statements wait for a lock; the session at the head of the chain is named
    when: blocked
    label: lock wait
    title: >-
      {{ plural(pile.victim.copies, 'statement') }} of the application {{ pile.victim.copies == 1 ? 'waits' : 'wait' }} for a
      lock{{ pile.table != '' ? ' on ' + pile.table : '' }} behind {{ holder }}{{ holderState }}{{ holderStatement }}{{ candidates }}
    confidence: "{{ headKnown && ofRequests ? 'confirmed' : 'likely' }}"
    evidence: [activity]
    fixes:
      - when: head.pid > 0 && !mysql
        title: &end End session {{ head.pid }}, which frees the lock. Whatever it has not committed is rolled back
        command: "{{ pile.endSql }}"
        database: "{{ activity.database }}"
        runbook: postgres-end-session
        with:
          pid: "{{ head.pid }}"
          address: "{{ d.address }}"
          started: "{{ head.startedAt }}"
          transaction: "{{ head.transactionSeconds > 0 }}"
      - when: head.pid > 0 && mysql
        title: *end
        command: "{{ pile.endSql }}"
        database: "{{ activity.database }}"
        runbook: mysql-end-session
        with: { pid: "{{ head.pid }}", address: "{{ d.address }}", user: "{{ head.user }}" }
      - when: head.state == 'a prepared transaction'
        title: >-
          Find it {{ mysql ? 'with XA RECOVER, then XA COMMIT or XA ROLLBACK'
            : 'in pg_prepared_xacts, then COMMIT PREPARED or ROLLBACK PREPARED' }}
      - when: head.state == ''
        title: Find the session that holds the lock, and end it
      - when: head.state.startsWith('idle in')
        title: >-
          Have {{ head.user }} commit without delay, and set {{ mysql ? 'a short wait_timeout in its sessions'
            : 'an idle-in-transaction timeout for it' }}
      - kind: mitigation
        when: pile.change.pid > 0
        title: "Or cancel pid {{ pile.change.pid }}, behind which they queue, and run it again later with a lock timeout: {{ clip(pile.change.statement, 100) }}"
        command: "{{ pile.change.cancelSql }}"
        database: "{{ activity.database }}"
      - kind: mitigation
        when: activity.readable
        title: Cancel the {{ plural(pile.victim.copies, 'waiting statement') }} to free the workers. New ones will queue again
        command: "{{ pile.victim.cancelSql }}"
        database: "{{ activity.database }}"
    ruledOut: "{{ activity.readable && size(activity.pileUps) == 0 ? 'none of the application\\'s sessions waits for a lock' : '' }}"

  - cause: db.lock-wait
    about: The database's log shows statements waiting for a lock while the requests failed
    when: "!blocked && size(logged) > 0"
    label: lock wait
    title: >-
      While requests failed, this waited for a lock{{ logged[0].seconds > 0 ? ' for up to ' + span(logged[0].seconds) : '' }}{{
        size(logged[0].pids) > 0 ? ' behind pid ' + string(logged[0].pids[0]) : '' }}: {{ clip(logged[0].text, 160) }}
    evidence: [log]
    fixes:
      - title: Find the job or transaction that held the lock, and have it commit sooner or work in smaller batches

  - cause: db.lock-wait
    about: Statements of the application wait for a lock, while the requests that fail end in an exception of its own
    role: aside
    when: d.ownFault && size(own) > 0
    label: lock wait
    title: "This has waited {{ span(own[0].victim.seconds) }} for a lock, though the application's exception does not point to it: {{ clip(own[0].victim.text, 120) }}"
    confidence: possible
    evidence: [activity]
