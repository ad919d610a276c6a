import { dirname } from 'node:path';
import { stringify } from 'yaml';
import type { Host } from '../host.js';
import type { Lab } from '../lab.js';
import { installStandIn } from './gateway-core.js';
import type { Launch } from './launch.js';

// Written from Envoy's documentation: routing, timeouts, checks, outlier ejection, panic mode, one breaker, the access
// log and the admin interface.
const SOURCE = String.raw`
bootstrap = load(sys.argv[sys.argv.index('-c') + 1])
resources = bootstrap['static_resources']
clusters = {cluster['name']: cluster for cluster in resources['clusters']}
address_of = lambda holder: holder['address']['socket_address']
hosts = {name: [{'address': '%(address)s:%(port_value)d' % address_of(one['endpoint']), 'config': one['endpoint']['address'],
                 'failing': False, 'errors': 0, 'ejected_until': 0}
                for locality in cluster.get('load_assignment', {}).get('endpoints', []) for one in locality['lb_endpoints']]
         for name, cluster in clusters.items()}
ejected = lambda host: host['ejected_until'] > time.time()
turns, active, counters, lock = itertools.count(), dict.fromkeys(clusters, 0), {'http.ingress.downstream_rq_5xx': 0}, threading.Lock()
DEFAULT = ('[%START_TIME%] "%REQ(:METHOD)% %REQ(X-ENVOY-ORIGINAL-PATH?:PATH)% %PROTOCOL%" %RESPONSE_CODE% %RESPONSE_FLAGS% '
           '%BYTES_RECEIVED% %BYTES_SENT% %DURATION% %RESP(X-ENVOY-UPSTREAM-SERVICE-TIME)% "%REQ(X-FORWARDED-FOR)%" '
           '"%REQ(USER-AGENT)%" "%REQ(X-REQUEST-ID)%" "%REQ(:AUTHORITY)%" "%UPSTREAM_HOST%"')

def count(name): counters[name] = counters.get(name, 0) + 1

def check(name, config):
    for host in hosts[name]:
        http_check = config['http_health_check']
        host['failing'] = fetch(host['address'], 'GET', http_check['path'], {'Host': http_check.get('host', name)}, seconds(config['timeout']))[0] != 200

def pick(name):
    threshold = clusters[name].get('common_lb_config', {}).get('healthy_panic_threshold', {'value': 50}).get('value', 0)
    healthy = [host for host in hosts[name] if not host['failing'] and not ejected(host)]
    usable = hosts[name] if len(healthy) * 100 < threshold * len(hosts[name]) else healthy
    return usable[next(turns) % len(usable)] if usable else None

def forward(request, action, log):
    name = action['cluster']
    if name not in clusters: return 503, '', 'NC', 'cluster_not_found'
    cluster, host = clusters[name], pick(name)
    log['UPSTREAM_CLUSTER'] = name
    if not host: return 503, 'no healthy upstream', 'UH', 'no_healthy_upstream'
    reset = lambda flag, why: (503, 'upstream connect error or disconnect/reset before headers. reset reason: ' + why, flag,
                               'upstream_reset_before_response_started{%s}' % why.replace(' ', '_'))
    with lock:
        if active[name] >= cluster.get('circuit_breakers', {'thresholds': [{}]})['thresholds'][0].get('max_requests', 1024):
            count('cluster.%s.upstream_rq_pending_overflow' % name)
            return reset('UO', 'overflow')
        active[name] += 1
    log['UPSTREAM_HOST'] = host['address']
    status, body = fetch(host['address'], 'GET', request.path, dict(request.headers), seconds(action.get('timeout', '15s')), 'transport_socket' in cluster)
    with lock: active[name] -= 1
    host['errors'] = host['errors'] + 1 if isinstance(status, str) or status >= 500 else 0
    outlier = cluster.get('outlier_detection')
    if outlier and host['errors'] >= outlier['consecutive_5xx']: host['ejected_until'] = time.time() + seconds(outlier['base_ejection_time'])
    if status == 'timeout': return 504, 'upstream request timeout', 'UT', 'response_timeout'
    if status == 'reset': return reset('UC', 'connection termination')
    if isinstance(status, int): return status, body, '-', 'via_upstream'
    log['UPSTREAM_TRANSPORT_FAILURE_REASON'] = 'TLS_error:|268435703:SSL_routines:OPENSSL_internal:%s:TLS_error_end' % body if status == 'tls' else 'delayed_connect_error:_%s' % body
    return reset('UF', 'remote connection failure')

def proxy(manager, request):
    started, path, authority = time.time(), request.path.split('?')[0], request.headers['Host']
    log = {'START_TIME': datetime.datetime.utcnow().isoformat(timespec='milliseconds') + 'Z', 'REQ(:METHOD)': 'GET', 'PROTOCOL': 'HTTP/1.1',
           'REQ(X-ENVOY-ORIGINAL-PATH?:PATH)': request.path, 'REQ(USER-AGENT)': request.headers['User-Agent'], 'REQ(:AUTHORITY)': authority, 'BYTES_RECEIVED': '0'}
    sites = [site for name in (authority.split(':')[0], '*') for site in manager['route_config']['virtual_hosts'] if name in site['domains']]
    routes = [route for site in sites[:1] for route in site['routes'] if route['match'].get('path') == path or path.startswith(route['match'].get('prefix', '?'))]
    status, body, flags, details = forward(request, routes[0]['route'], log) if routes else (404, '', 'NR', 'route_not_found')
    if status >= 500: count('http.ingress.downstream_rq_5xx')
    log.update(RESPONSE_CODE=status, RESPONSE_FLAGS=flags, RESPONSE_CODE_DETAILS=details, BYTES_SENT=str(len(body)), DURATION=str(int((time.time() - started) * 1000)))
    fill = lambda text: re.sub(r'%([^%]+)%', lambda operator: str(log.get(operator[1]) or '-'), text)
    for logger in manager.get('access_log', []):
        form = logger['typed_config'].get('log_format', {})
        line = json.dumps({key: fill(text) for key, text in form['json_format'].items()}) if 'json_format' in form else fill(form.get('text_format_source', {}).get('inline_string', DEFAULT))
        append(logger['typed_config'].get('path', '/dev/stdout'), line.rstrip())
    return status, body

def admin(request):
    path, kind = request.path.split('?')[0], 'type.googleapis.com/envoy.admin.v3.'
    if path == '/ready': return (200, 'LIVE\n') if resources['listeners'] else (503, 'PRE_INITIALIZING\n')
    if path == '/stats': return 200, ''.join('%s: %d\n' % counter for counter in counters.items())
    if path == '/config_dump': return 200, {'configs': [
        {'@type': kind + 'BootstrapConfigDump', 'bootstrap': bootstrap},
        {'@type': kind + 'ClustersConfigDump', 'static_clusters': [{'cluster': one} for one in clusters.values()]},
        {'@type': kind + 'ListenersConfigDump', 'static_listeners': [{'listener': one} for one in resources['listeners']]}]}
    if request.path != '/clusters?format=json': return 404, 'invalid path'
    flags = lambda host: {name: True for name, held in [('failed_active_health_check', host['failing']), ('failed_outlier_check', ejected(host))] if held}
    statuses = lambda name: [{'address': host['config'], 'weight': 1, 'health_status': {'eds_health_status': 'HEALTHY', **flags(host)}} for host in hosts[name]]
    return 200, {'cluster_statuses': [{'name': name, **({'host_statuses': statuses(name)} if hosts[name] else {})} for name in clusters]}

for name, cluster in clusters.items():
    for config in cluster.get('health_checks', []): every(seconds(config['interval']), lambda name=name, config=config: check(name, config))
for listener in resources['listeners']:
    manager = listener['filter_chains'][0]['filters'][0]['typed_config']
    serve(address_of(listener)['address'], address_of(listener)['port_value'], lambda request, manager=manager: proxy(manager, request), 'envoy')
serve('127.0.0.1', address_of(bootstrap['admin'])['port_value'], admin, 'envoy')
`;

export interface EnvoyOptions {
  /** `ip:port` of each endpoint of the site's cluster. */
  endpoints: string[];
  clusterName?: string;
  /** More keys of the cluster, and of its route's action. */
  cluster?: object;
  action?: object;
  prefix?: string;
  /** The logger's `log_format`, `stdout` for the default format there, or `none`. */
  log?: object | 'stdout' | 'none';
  /** What its executable is called. */
  program?: string;
  /** false: as before its control plane has sent a listener. */
  listens?: boolean;
  launch?: Launch;
}

export interface Envoy {
  file: string;
  cluster: string;
  /** Neither is for one with a `launch`. */
  stop(): Promise<unknown>;
  restart(): Promise<void>;
}

const socketAddress = (address: string) => ({
  address: { socket_address: { address: address.split(':')[0], port_value: Number(address.split(':')[1]) } },
});

const clusterOf = (name: string, endpoints: string[]) => ({
  name,
  ...(endpoints.length === 0
    ? { type: 'EDS', eds_cluster_config: { eds_config: { ads: {} } } }
    : {
        load_assignment: {
          cluster_name: name,
          endpoints: [{ lb_endpoints: endpoints.map((one) => ({ endpoint: socketAddress(one) })) }],
        },
      }),
});

/** A stand-in for Envoy on port 80 that really forwards, and takes everything from its bootstrap file. */
export async function envoy(lab: Lab, host: Host, options: EnvoyOptions): Promise<Envoy> {
  const {
    endpoints,
    clusterName = lab.names.upstream,
    prefix = '/',
    log = {},
    program = 'envoy',
    listens = true,
  } = options;
  const file = `/etc/${lab.draw.word()}/${lab.draw.oneOf(['envoy', 'bootstrap', 'edge'])}.yaml`;
  const adminPort = lab.draw.port();
  const logger =
    typeof log === 'object'
      ? {
          name: 'envoy.access_loggers.file',
          typed_config: {
            path: `/var/log/${lab.draw.word()}.log`,
            ...(Object.keys(log).length > 0 && { log_format: log }),
          },
        }
      : { name: 'envoy.access_loggers.stdout', typed_config: {} };
  const site = {
    name: lab.names.service,
    domains: [lab.names.domain],
    request_headers_to_add: [{ header: { key: 'x-origin', value: lab.secret() } }],
    routes: [{ match: { prefix }, route: { cluster: clusterName, ...options.action } }],
  };
  const manager = {
    stat_prefix: 'ingress',
    ...(log !== 'none' && { access_log: [logger] }),
    route_config: { virtual_hosts: [site] },
  };
  const listener = {
    ...socketAddress('0.0.0.0:80'),
    filter_chains: [{ filters: [{ name: 'envoy.filters.network.http_connection_manager', typed_config: manager }] }],
  };
  const clusters = [{ ...clusterOf(clusterName, endpoints), ...options.cluster }];
  await Promise.all([
    installStandIn(host, program, SOURCE),
    host.write(
      file,
      stringify({
        admin: socketAddress(`127.0.0.1:${adminPort}`),
        static_resources: { listeners: listens ? [listener] : [], clusters },
      }),
    ),
    'path' in logger.typed_config && host.write(logger.typed_config.path, ''),
    lab.enterAt(host),
  ]);
  const command = `/usr/local/bin/${program} -c ${file}`;
  const start = (): Promise<unknown> =>
    options.launch?.(command, dirname(file)) ?? host.daemon(command, { listens: adminPort });
  let pid = await start();
  const stop = () => host.sh(`kill ${pid}; while kill -0 ${pid} 2>/dev/null; do sleep 0.05; done`);
  return {
    file,
    cluster: clusterName,
    stop,
    async restart() {
      await stop();
      pid = await start();
    },
  };
}
