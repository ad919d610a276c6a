import type { Host } from '../host.js';
import { forgeFolder } from '../image/forge.js';
import type { Lab } from '../lab.js';

export interface ConsulInstance {
  ip: string;
  port: number;
  /** `tcp`: the agent dials it. Default: it has no check of its own. */
  check?: 'tcp';
  /** Why an admin took it out. */
  maintenance?: string;
  /** It is written straight into the catalogue, on a node of this name that has no agent. */
  external?: string;
}

export interface ConsulOptions {
  port: number;
  /** Turns ACLs on, and becomes a token with `node:read` and `service:read`. Root's CLI gets one that may do anything. */
  token?: string;
  /** The agent is the host's name server, and answers with that token. */
  dns?: boolean;
  /** With none, it is one server of three and has no leader. */
  services?: Record<string, ConsulInstance[]>;
}

export interface Consul {
  /** The ports of a service's passing instances. */
  offered(service: string): Promise<number[]>;
}

/** A real Consul server, with its CLI on the PATH. */
export async function consul(lab: Lab, host: Host, { port, token, dns, services }: ConsulOptions): Promise<Consul> {
  const master = lab.secret();
  const config = {
    ...{ server: true, bootstrap_expect: services ? 1 : 3, node_name: host.name, data_dir: '/var/lib/consul' },
    ...{ bind_addr: host.address, disable_update_check: true, performance: { raft_multiplier: 1 } },
    ports: { http: port, dns: dns ? 53 : -1, serf_wan: -1 },
    acl: token && { enabled: true, default_policy: 'deny', tokens: { master, agent: master } },
  };
  await host.write('/etc/consul.d/server.json', JSON.stringify(config), { mode: '600' });
  await host.write(
    '/usr/local/bin/consul',
    `#!/bin/sh\nCONSUL_HTTP_TOKEN=$(cat /root/consul-token) exec ${forgeFolder('consul')}/bin/consul "$@"\n`,
    { mode: '755' },
  );
  await host.write('/root/consul-token', master, { mode: '600' });
  await host.daemon(`${forgeFolder('consul')}/bin/consul agent -config-dir=/etc/consul.d`, { listens: port });

  const call = (method: string, path: string, body?: object): Promise<string> =>
    host.sh(
      `curl -sS --fail-with-body -X ${method} -H 'X-Consul-Token: ${master}' ${body ? '-d @-' : ''} 'http://127.0.0.1:${port}/v1/${path}' >/root/reply || { cat /root/reply >&2; false; }; cat /root/reply`,
      { input: JSON.stringify(body ?? '') },
    );
  const portsIn = async (query: string): Promise<number[]> =>
    (JSON.parse(await call('GET', `health/service/${query}`)) as { Service: { Port: number } }[]).map(
      ({ Service }) => Service.Port,
    );
  const agent: Consul = { offered: (service) => portsIn(`${service}?passing`) };
  if (!services) return agent;

  await lab.until(async () => (await agent.offered('consul')).length > 0, 'Consul to elect itself');
  if (token) {
    const Rules = 'node_prefix "" { policy = "read" }\nservice_prefix "" { policy = "read" }';
    await lab.until(() => call('PUT', 'acl/policy', { Name: 'read', Rules }), "Consul's ACLs to start");
    await call('PUT', 'acl/token', { SecretID: token, Policies: [{ Name: 'read' }] });
    if (dns) await call('PUT', 'agent/token/default', { Token: token });
  }
  if (dns) await host.write('/etc/resolv.conf', 'nameserver 127.0.0.1\n');
  for (const [name, instances] of Object.entries(services)) {
    for (const { ip, port: Port, check, maintenance, external } of instances) {
      const ID = `${name}-${Port}`;
      const Check = check && { TCP: `${ip}:${Port}`, Interval: '1s', Status: 'passing' };
      await (external
        ? call('PUT', 'catalog/register', { Node: external, Address: ip, Service: { ID, Service: name, Port } })
        : call('PUT', 'agent/service/register', { ID, Name: name, Address: ip, Port, Check }));
      if (maintenance) await call('PUT', `agent/service/maintenance/${ID}?enable=true&reason=${maintenance}`);
    }
    const passing = instances.filter(({ maintenance }) => !maintenance);
    await lab.until(
      async () =>
        (await portsIn(name)).length === instances.length && (await agent.offered(name)).length === passing.length,
      `Consul to list ${name}`,
    );
  }
  return agent;
}

/** Consul takes only a UUID for a token. */
export function consulToken(lab: Lab): string {
  const token = [8, 4, 4, 4, 12].map((length) => lab.draw.hex(length)).join('-');
  lab.secrets.push(token);
  return token;
}
