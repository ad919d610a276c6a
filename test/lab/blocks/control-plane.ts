import { request } from 'node:https';
import type { Host } from '../host.js';
import { forgeFolder } from '../image/forge.js';
import type { Lab } from '../lab.js';
import type { ApiObject } from './kube-api.js';

const BIN = `${forgeFolder('kubernetes')}/bin`;
const FOLDER = '/etc/kubernetes';
const PORT = 6443;
const CONTROLLERS = ['deployment', 'replicaset', 'endpointslice'];

export interface Audited {
  verb: string;
  requestURI: string;
  responseStatus: { code: number };
}

export interface ControlPlane {
  /** Creates or changes each object as an admin, and then writes its `status`, as a kubelet or a controller would. */
  apply(...objects: ApiObject[]): Promise<void>;
  list<T = ApiObject>(apiVersion: string, kind: string, namespace: string): Promise<T[]>;
  setStatus(object: ApiObject, status: unknown): Promise<void>;
  /** What the user has asked, from the audit log. */
  audited(): Promise<Audited[]>;
}

function pathOf(apiVersion: string, kind: string, namespace?: string): string {
  const plural = `${kind.toLowerCase().replace(/s$/, 'se').replace(/y$/, 'ie')}s`;
  return `/${apiVersion === 'v1' ? 'api' : 'apis'}/${apiVersion}${namespace ? `/namespaces/${namespace}` : ''}/${plural}`;
}

const placeOf = ({ apiVersion, kind, metadata }: ApiObject): string =>
  `${pathOf(apiVersion, kind, metadata.namespace)}/${metadata.name}`;

/**
 * The real etcd, kube-apiserver and kube-controller-manager on `server`, with no scheduler and no kubelet.
 * `client` gets the matching kubectl: its root is an admin, and its login is `user`, who has no rights yet.
 */
export async function controlPlane(lab: Lab, server: Host, client: Host, user: string): Promise<ControlPlane> {
  const [adminToken, userToken] = [lab.secret(), lab.secret()];
  const { login } = lab.names;
  const kubeconfig = (token: string): string =>
    JSON.stringify({
      ...{ apiVersion: 'v1', kind: 'Config', 'current-context': 'lab' },
      clusters: [
        { name: 'lab', cluster: { server: `https://${server.address}:${PORT}`, 'insecure-skip-tls-verify': true } },
      ],
      users: [{ name: 'lab', user: { token } }],
      contexts: [{ name: 'lab', context: { cluster: 'lab', user: 'lab' } }],
    });
  const audit = {
    ...{ apiVersion: 'audit.k8s.io/v1', kind: 'Policy', omitStages: ['RequestReceived'] },
    rules: [{ level: 'Metadata', users: [user] }],
  };
  await Promise.all([
    server.write(`${FOLDER}/tokens.csv`, `${adminToken},admin,1,system:masters\n${userToken},${user},2\n`),
    server.write(`${FOLDER}/audit.json`, JSON.stringify(audit)),
    server.write(`${FOLDER}/admin.conf`, kubeconfig(adminToken)),
    client.write('/root/.kube/config', kubeconfig(adminToken), { mode: '600' }),
    client.write(`/home/${login}/.kube/config`, kubeconfig(userToken), { mode: '600' }),
    server.daemon(`${BIN}/etcd --data-dir /var/lib/etcd --heartbeat-interval 10 --election-timeout 100`, {
      listens: 2379,
    }),
  ]);
  await client.sh(`chown -R ${login} /home/${login}/.kube; ln -s ${BIN}/kubectl /usr/local/bin/kubectl`);
  await server.sh(`cd ${FOLDER}
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=kubernetes -keyout key.pem -out cert.pem`);
  await server.daemon(
    [
      `${BIN}/kube-apiserver --etcd-servers=http://127.0.0.1:2379 --advertise-address=${server.address}`,
      '--tls-cert-file=cert.pem --tls-private-key-file=key.pem --token-auth-file=tokens.csv --authorization-mode=RBAC',
      '--service-account-key-file=cert.pem --service-account-signing-key-file=key.pem --service-account-issuer=lab',
      '--service-cluster-ip-range=10.96.0.0/24 --audit-policy-file=audit.json --audit-log-path=audit.log',
    ].join(' '),
    { cwd: FOLDER, env: { GOGC: '400' }, listens: PORT },
  );

  const call = (method: string, path: string, type = '', body?: object): Promise<string> =>
    new Promise((resolve, reject) => {
      const headers = { authorization: `Bearer ${adminToken}`, 'content-type': type };
      const target = { host: server.address, port: PORT, rejectUnauthorized: false, agent: false };
      request({ ...target, method, path, headers }, async (response) => {
        const text = (await response.toArray().catch(() => [])).join('');
        if ((response.statusCode ?? 500) < 300) resolve(text);
        else reject(new Error(`${method} ${path} got ${response.statusCode}: ${text}`));
      })
        .on('error', reject)
        .end(body && JSON.stringify(body));
    });
  await lab.until(() => call('GET', '/readyz'), 'the API server to be ready', 90_000);
  await server.daemon(
    `${BIN}/kube-controller-manager --kubeconfig=admin.conf --leader-elect=false --secure-port=0 --controllers=${CONTROLLERS}`,
    { cwd: FOLDER },
  );

  const plane: ControlPlane = {
    async apply(...objects) {
      for (const { status, ...object } of objects) {
        await call('PATCH', `${placeOf(object)}?fieldManager=lab&force=true`, 'application/apply-patch+yaml', object);
        if (status) await plane.setStatus(object, status);
      }
    },
    async list(apiVersion, kind, namespace) {
      const { items } = JSON.parse(await call('GET', pathOf(apiVersion, kind, namespace)));
      return items.map((item: object) => ({ apiVersion, kind, ...item }));
    },
    async setStatus(object, status) {
      await call('PATCH', `${placeOf(object)}/status`, 'application/merge-patch+json', { status });
    },
    audited: async () => (await server.read(`${FOLDER}/audit.log`)).split('\n').map((line) => JSON.parse(line)),
  };
  return plane;
}
