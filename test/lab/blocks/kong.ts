import type { Host } from '../host.js';
import type { Lab } from '../lab.js';
import type { Launch } from './launch.js';

export interface KongOptions {
  /** `ip:port` of the upstream's one target. */
  target: string;
  health?: 'HEALTHY' | 'UNHEALTHY' | 'HEALTHCHECKS_OFF';
  healthchecks?: object;
  readTimeout?: number;
  /** Its admin API then listens on every address, and its logs are links to its output, as in Kong's image. */
  launch?: Launch;
}

/**
 * A stand-in for Kong: a real nginx, started as Kong starts its own, that forwards and logs as the entities say. Its
 * admin API is a set of fixed answers, with the site's route on the second page.
 */
export async function kong(lab: Lab, host: Host, options: KongOptions): Promise<{ service: string }> {
  const { target, health = 'HEALTHCHECKS_OFF', healthchecks = {}, readTimeout = 60_000, launch } = options;
  const { domain, otherDomain, upstream: pool } = lab.names;
  const [service, offset, adminPort] = [lab.draw.word(), lab.draw.hex(12), lab.draw.port()];
  const admin = `${launch ? '0.0.0.0' : '127.0.0.1'}:${adminPort}`;
  const upstream = pool.replace('_', '.');
  const prefix = lab.draw.oneOf(['/usr/local/kong', '/var/lib/kong', '/srv/kong-prefix']);
  const page = (data: object[]) => ({ data, next: null });
  const json = (body: object): string => `return 200 '${JSON.stringify(body)}';`;
  const route = { id: 'r2', name: `${service}-all`, hosts: [domain], paths: ['/'], methods: null, headers: null };
  const answers = {
    '/': { version: '3.9.1', configuration: { prefix, database: 'postgres', pg_password: lab.secret() } },
    '/services': page([
      { id: 's1', name: service, protocol: 'http', host: upstream, port: 80, path: null, read_timeout: readTimeout },
    ]),
    '/upstreams': page([{ id: 'u1', name: upstream, healthchecks }]),
    [`/upstreams/${upstream}/health`]: page([{ target, weight: 100, health }]),
  };
  const first = {
    data: [{ ...route, id: 'r1', name: 'other', hosts: [otherDomain], paths: ['/other'] }],
    offset,
    next: `/routes?offset=${offset}`,
  };
  await host.write(
    `${prefix}/.kong_env`,
    `admin_listen = ${admin} reuseport\nproxy_listen = 0.0.0.0:80 backlog=16384\npg_password = ${lab.secret()}\n`,
  );
  await host.write(
    `${prefix}/nginx.conf`,
    `pid pids/nginx.pid;
daemon ${launch ? 'off' : 'on'};
error_log logs/error.log notice;
events {}
http {
  log_format kong_log_format '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
                             '"$http_referer" "$http_user_agent" kong_request_id: "$request_id"';
  server {
    server_name kong;
    listen 80;
    access_log logs/access.log kong_log_format;
    location / {
      ${health === 'UNHEALTHY' ? `return 503 '{"message":"failure to get a peer from the ring-balancer"}';` : ''}
      proxy_read_timeout ${readTimeout}ms;
      proxy_pass http://${target};
    }
  }
  server {
    server_name kong_admin;
    listen ${admin};
    access_log logs/admin_access.log;
    ${Object.entries(answers)
      .map(([path, body]) => `location = ${path} { ${json(body)} }`)
      .join('\n    ')}
    location = /routes {
      if ($arg_offset = ${offset}) { ${json(page([{ ...route, strip_path: false, preserve_host: true, service: { id: 's1' } }]))} }
      ${json(first)}
    }
  }
}
`,
  );
  const command = `/usr/sbin/nginx -p ${prefix} -c nginx.conf`;
  await Promise.all([host.sh(`mkdir -p ${prefix}/logs ${prefix}/pids`), lab.enterAt(host)]);
  if (launch) {
    await host.sh(`ln -s /dev/stdout ${prefix}/logs/access.log; ln -s /dev/stderr ${prefix}/logs/error.log`);
    await launch(command, prefix);
  } else {
    await host.sh(command);
    await host.untilListening(adminPort);
  }
  return { service };
}
