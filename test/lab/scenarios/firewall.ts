import assert from 'node:assert/strict';
import { nginx } from '../blocks/nginx.js';
import { podman } from '../blocks/runtimes.js';
import { type StackOptions, stack, type WebStack, webStack } from '../blocks/stack.js';
import type { Lab } from '../lab.js';
import type { Expectation, Scenario } from '../scenario.js';

interface Wall {
  name: string;
  on: 'web' | 'app';
  /** Shell that puts it up. */
  rules(lab: Lab, servers: WebStack): string;
  status?: number;
  mentions: Expectation['mentions'];
}

/** A firewall between nginx and the app. The suggested command must open it. */
function between({ name, on, rules, status = 504, mentions }: Wall, options?: StackOptions): Scenario {
  return {
    name,
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const servers = await webStack(lab, options);
      await lab.untilStatus(routes.quick, 200);
      await servers[on].sh(rules(lab, servers));
      await lab.expectStatus(routes.quick, status, { times: 2 });
      return {
        words: `${status} ${domain}`,
        cause: 'net.firewall-block',
        host: servers[on],
        mentions: [servers.gunicorn.port, ...(mentions ?? [])],
        check: ({ rootCause }) => assert.equal(rootCause?.confidence, 'confirmed'),
        fixed: () => lab.untilStatus(routes.quick, 200),
      };
    },
  };
}

export const scenarios: Scenario[] = [
  between({
    name: 'iptables drops a port range in a chain of its own, after rules that do not match',
    on: 'app',
    rules: (lab, { gunicorn: { port } }) => `
      iptables -N guard
      iptables -A INPUT -p udp --dport ${port} -j DROP
      iptables -A INPUT -s ${lab.address(201)} -j DROP
      iptables -A INPUT -p tcp ! --dport 22 -j guard
      iptables -A guard -s ${lab.address(1)} -j RETURN
      iptables -A guard -p tcp -m multiport --dports 25,${port - 5}:${port + 5} -m comment --comment "old -j rule" -j DROP`,
    mentions: ['chain guard, rule 2'],
  }),
  between({
    name: 'nftables denies by default, and the port is missing from its set',
    on: 'app',
    rules: (_, { gunicorn: { port } }) => `nft -f - <<RULES
      table inet edge {
        set open { type inet_service; flags interval; elements = { 22, ${port + 1}-${port + 9} } }
        chain arrivals {
          type filter hook input priority 0; policy drop;
          ct state vmap { established : accept, related : accept, invalid : drop }
          iifname "lo" accept
          tcp dport @open accept
        }
      }\nRULES`,
    mentions: ['policy drop', 'chain arrivals'],
  }),
  between({
    name: 'legacy iptables rejects the addresses of an ipset',
    on: 'app',
    rules: (_, { web }) => `
      ipset create banned hash:net; ipset add banned ${web.address}/32
      iptables-legacy -A INPUT -m set --match-set banned src -p tcp -j REJECT --reject-with tcp-reset`,
    status: 502,
    mentions: ['banned', 'iptables-legacy'],
  }),
  between({
    name: 'ufw is enabled with only SSH allowed',
    on: 'app',
    rules: () => 'ufw logging off; ufw allow 22/tcp; sed -i "s/^IPT_SYSCTL=.*//" /etc/default/ufw; ufw --force enable',
    mentions: ['ufw prepend allow'],
  }),
  {
    name: "a forward chain drops what goes to a container's published port",
    async arrange(lab) {
      const [web, app, port] = [await lab.host('web'), await lab.host('app'), lab.draw.port()];
      const [runtime] = await Promise.all([
        podman(lab, app),
        nginx(lab, web, { upstreams: [`${app.address}:${port}`] }),
      ]);
      await runtime.app(lab.draw.word(), `-p ${port}:${lab.names.appPort}`);
      await lab.untilStatus('/', 200);
      await app.sh(`nft add table inet edge; nft add chain inet edge through '{ type filter hook forward priority 0; }'
        nft add rule inet edge through ip saddr ${web.address} ct state new drop`);
      await lab.expectStatus('/', 504, { times: 2 });
      const fixed = () => lab.untilStatus('/', 200);
      return {
        words: `504 ${lab.names.domain}`,
        cause: 'net.firewall-block',
        host: app,
        mentions: ['chain through'],
        fixed,
      };
    },
  },
  between({
    name: "an outbound rule stops nginx's user and nobody else",
    on: 'web',
    rules: (_, { app }) => `iptables -A OUTPUT -d ${app.address} -m owner --uid-owner www-data -j DROP`,
    mentions: ['user www-data'],
  }),
  between({
    name: "a stateless rule drops the app's replies",
    on: 'app',
    rules: (_, { gunicorn }) => `
      nft add table ip out
      nft add chain ip out leaving '{ type filter hook output priority 0; }'
      nft add rule ip out leaving tcp sport ${gunicorn.port} counter drop`,
    mentions: ['its own replies'],
  }),
  {
    name: 'ip6tables drops an IPv6 upstream that iptables allows',
    async arrange(lab) {
      const { routes, domain, appPort } = lab.names;
      const { app, nginx } = await webStack(lab, { hosts: { ipv6: true }, gunicorn: { bind: `[::]:${appPort}` } });
      await nginx.configure({ upstreams: [`[${app.address6}]:${appPort}`] });
      await nginx.reload();
      await lab.untilStatus(routes.quick, 200);
      await app.sh(`iptables -A INPUT -p tcp -j ACCEPT; ip6tables -A INPUT -p tcp --dport ${appPort} -j DROP`);
      await lab.expectStatus(routes.quick, 504, { times: 2 });
      return {
        words: `504 ${domain}`,
        cause: 'net.firewall-block',
        host: app,
        mentions: ['ip6tables', appPort],
        fixed: () => lab.untilStatus(routes.quick, 200),
      };
    },
  },
  {
    name: "the database's host drops the app's connections",
    async arrange(lab) {
      const { routes, domain, dbPort } = lab.names;
      const { app, db } = await stack(lab, { gunicorn: { args: '--timeout 300' } });
      await db.sh(`iptables -A INPUT -s ${app.address} -p tcp --dport ${dbPort} -j DROP`);
      await lab.expectStatus(routes.update, 504, { times: 2 });
      return {
        words: `504 ${domain}`,
        cause: 'net.firewall-block',
        host: db,
        mentions: [dbPort, app.address],
        fixed: () => lab.untilStatus(routes.update, 200),
      };
    },
  },
  {
    name: 'DROP rules that do not match, beside a block between the hosts',
    async arrange(lab) {
      const { routes, domain, appPort } = lab.names;
      const { web, app } = await webStack(lab);
      await app.sh(`
        iptables -A INPUT -p tcp --dport ${appPort + 1} -j DROP
        iptables -A INPUT -s ${web.address} -p tcp --dport ${appPort} -j ACCEPT
        iptables -A INPUT -p tcp --dport ${appPort} -j DROP
        iptables -P FORWARD DROP`);
      await lab.switch.sh(`
        nft add table bridge acl
        nft add chain bridge acl between '{ type filter hook forward priority 0; }'
        nft add rule bridge acl between ip saddr ${web.address} tcp dport ${appPort} drop`);
      await lab.expectStatus(routes.quick, 504, { times: 2 });
      return {
        words: `504 ${domain}`,
        cause: 'net.path-blocked',
        host: app,
        mentions: ['security group', web.address, appPort],
      };
    },
  },
  {
    name: 'inconclusive when packets vanish and the rules cannot be read',
    async arrange(lab) {
      const { routes, domain, appPort } = lab.names;
      const { app } = await webStack(lab, { app: { sudo: false } });
      await app.sh(`iptables -A INPUT -p tcp --dport ${appPort} -j DROP`);
      await lab.expectStatus(routes.quick, 504, { times: 2 });
      return { words: `504 ${domain}`, status: 'inconclusive', mentions: ['only root can list the firewall rules'] };
    },
  },
];
