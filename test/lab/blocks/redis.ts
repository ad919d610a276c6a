import type { Host } from '../host.js';
import { forgeFolder } from '../image/forge.js';
import type { Lab } from '../lab.js';

export interface Redis {
  host: Host;
  port: number;
  pid: number;
  /** For gunicorn: with these, a route can use `cache`. */
  env: Record<string, string>;
  prelude: string;
  /** Its client, with the options that reach it. */
  cli: string;
}

export async function redis(lab: Lab, host: Host, { password = '', config = '' } = {}): Promise<Redis> {
  const name = lab.newest ? 'valkey' : 'redis';
  const file = `/etc/${name}/${name}.conf`;
  if (lab.newest)
    await host.sh(`rm /usr/bin/redis-*; ln -s ${forgeFolder('valkey')}/bin/valkey-{server,cli} /usr/bin/`);
  const port = lab.draw.oneOf([6379, 6380]);
  const lines = [`port ${port}`, 'bind 0.0.0.0', 'protected-mode no', 'save ""', 'enable-debug-command yes', config];
  await host.write(file, `${[...lines, password && `requirepass ${password}`].join('\n')}\n`);
  await host.sh(`chown -R redis /etc/${name}; touch -d '3 days ago' ${file}`);
  const pid = await host.daemon(`${name}-server ${file}`, { user: 'redis', listens: port });
  return {
    host,
    port,
    pid,
    env: { REDIS_URL: `redis://${password && `:${password}@`}${host.address}:${port}/0` },
    prelude: `import redis\ncache = redis.from_url(os.environ['REDIS_URL'])`,
    cli: `${name}-cli -p ${port}${password && ` --no-auth-warning -a ${password}`}`,
  };
}
