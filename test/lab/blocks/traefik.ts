import { dirname } from 'node:path';
import { stringify } from 'yaml';
import type { Host } from '../host.js';
import type { Lab } from '../lab.js';
import { installStandIn } from './gateway-core.js';
import type { Launch } from './launch.js';

// Written from Traefik's documentation: one router from a watched file, its transport's timeout, its check, both
// formats of the access log, and the API.
const SOURCE = `
flags = dict(arg[2:].partition('=')[::2] for arg in sys.argv[1:])
dynamic = lambda: load(flags['providers.file.filename'])['http']
down, numbers = set(), itertools.count(1)

def check():
    for service in dynamic()['services'].values():
        balancer = service['loadBalancer']
        for server in balancer['servers'] if 'healthCheck' in balancer else []:
            status = fetch(server['url'][7:], 'GET', balancer['healthCheck']['path'], {}, 5)[0]
            (down.discard if isinstance(status, int) and status < 400 else down.add)(server['url'])

def proxy(request):
    started, config, url, host = datetime.datetime.utcnow(), dynamic(), None, request.headers['Host'].split(':')[0]
    name, router = next(((name + '@file', one) for name, one in config['routers'].items() if host in one['rule']), (None, None))
    status, body = 404, '404 page not found'
    if router:
        balancer = config['services'][router['service']]['loadBalancer']
        url = next((server['url'] for server in balancer['servers'] if server['url'] not in down), None)
        limit = config['serversTransports'][balancer['serversTransport']]['forwardingTimeouts']['responseHeaderTimeout']
        status, body = fetch(url[7:], 'GET', request.path, dict(request.headers), seconds(limit)) if url else (503, 'no available server')
        if isinstance(status, str): status, body = (504, 'Gateway Timeout') if status == 'timeout' else (502, 'Bad Gateway')
    took, client = (datetime.datetime.utcnow() - started).total_seconds(), request.client_address[0]
    entry = {'StartUTC': started.isoformat() + 'Z', 'Duration': int(took * 1e9), 'ClientHost': client, 'RequestHost': host, 'RequestMethod': 'GET',
             'RequestPath': request.path, 'DownstreamStatus': status, 'RouterName': name, 'ServiceURL': url}
    append(flags.get('accesslog.filepath', '/dev/stdout'), json.dumps({key: value for key, value in entry.items() if value}) if flags.get('accesslog.format') == 'json' else
           '%s - - [%s +0000] "GET %s HTTP/1.1" %d %d "-" "-" %d "%s" "%s" %dms'
           % (client, started.strftime('%d/%b/%Y:%H:%M:%S'), request.path, status, len(body), next(numbers), name or '-', url or '-', took * 1000))
    return status, body

def api(request):
    config = dynamic()
    if request.path == '/api/entrypoints': return 200, [{'name': name, 'address': flags['entryPoints.%s.address' % name]} for name in ('traefik', 'web')]
    if request.path != '/api/rawdata': return 404, '404 page not found'
    status = lambda service: {server['url']: 'DOWN' if server['url'] in down else 'UP' for server in service['loadBalancer']['servers']}
    return 200, {'routers': {name + '@file': {**one, 'status': 'enabled', 'using': ['web']} for name, one in config['routers'].items()},
                 'services': {name + '@file': {**one, 'status': 'enabled', 'serverStatus': status(one)} for name, one in config['services'].items()}}

every(1, check)
serve('', 80, proxy)
api_ip, api_port = flags['entryPoints.traefik.address'].split(':')
serve(api_ip, int(api_port), api)
`;

export interface TraefikOptions {
  /** `ip:port` of the service's one server. */
  server: string;
  timeout?: string;
  checkPath?: string;
  /** JSON to a file, in place of the common format on standard output. */
  json?: boolean;
  /** Its API then listens on every address, as is usual in a container. */
  launch?: Launch;
}

/** A stand-in for Traefik on port 80 that really forwards. Returns its dynamic config's file. */
export async function traefik(
  lab: Lab,
  host: Host,
  { server, timeout = '30s', checkPath, json, launch }: TraefikOptions,
): Promise<string> {
  const [router, service, transport] = [lab.draw.word(), lab.draw.word(), lab.draw.word()];
  const file = `/etc/${lab.draw.word()}/dynamic.yml`;
  const apiPort = lab.draw.port();
  const loadBalancer = {
    servers: [{ url: `http://${server}` }],
    serversTransport: transport,
    ...(checkPath && { healthCheck: { path: checkPath } }),
  };
  const http = {
    routers: { [router]: { rule: `Host(\`${lab.names.domain}\`) && PathPrefix(\`/\`)`, service } },
    services: { [service]: { loadBalancer } },
    middlewares: { staff: { basicAuth: { users: [`staff:${lab.secret()}`] } } },
    serversTransports: { [transport]: { forwardingTimeouts: { responseHeaderTimeout: timeout } } },
  };
  await Promise.all([
    installStandIn(host, 'traefik', SOURCE),
    host.write(file, stringify({ http })),
    lab.enterAt(host),
  ]);
  const flags = [
    ...[
      '--entryPoints.web.address=:80',
      `--entryPoints.traefik.address=${launch ? '' : '127.0.0.1'}:${apiPort}`,
      '--api.insecure=true',
    ],
    `--providers.file.filename=${file}`,
    ...(json ? ['--accesslog.format=json', `--accesslog.filepath=/var/log/${lab.draw.word()}.json`] : ['--accesslog']),
  ];
  const command = `/usr/local/bin/traefik ${flags.join(' ')}`;
  await (launch?.(command, dirname(file)) ?? host.daemon(command, { listens: apiPort }));
  return file;
}
