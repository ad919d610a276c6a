import assert from 'node:assert/strict';
import type { Host } from '../host.js';
import type { Lab } from '../lab.js';
import { type ApiObject, type ApiState, type KubeApi, kubeApi } from './kube-api.js';
import {
  CONTROLLER,
  endpointSlice,
  ingress,
  ingressController,
  type PodOptions,
  pod,
  service,
} from './kube-objects.js';
import { nginx } from './nginx.js';

export interface ClusterOptions {
  /** What the controller's nginx does with a request. Default: it passes it to the pod. */
  pass?: string;
  /** The port that it dials, if not the pod's. */
  targetPort?: number;
  /** The controller's own port, for a NodePort. Default: 80, and the domain resolves to it. */
  nodePort?: number;
}

export interface Described extends Partial<ApiState> {
  pod?: Partial<PodOptions>;
  /** Whether the pod is an endpoint. Default: if it is ready. */
  listed?: boolean;
  selector?: Record<string, string>;
  annotations?: Record<string, string>;
  /** The pod's log, and that of its run before. */
  log?: string;
  previousLog?: string;
}

export interface LabCluster {
  /** Registered, with kubectl. */
  bastion: Host;
  /** Not registered. It runs nginx in the part of ingress-nginx, and its address is also the pod's. */
  node: Host;
  namespace: string;
  app: string;
  podName: string;
  /** The files on the node that hold the controller's output. */
  controllerLogs: string[];
  /** Starts the API server with these objects beside the usual ones, and what the controller has logged so far. */
  describe(described?: Described): Promise<KubeApi>;
  /** For a scenario's `check`. */
  readOnly(): Promise<void>;
}

/** One Ingress, Service and pod. The requests, the controller's log lines and kubectl are real; the API server is not. */
export async function cluster(lab: Lab, options: ClusterOptions = {}): Promise<LabCluster> {
  const [bastion, node] = await Promise.all([lab.host('bastion'), lab.host('node', { registered: false })]);
  const [namespace, app] = [lab.draw.word(), lab.draw.word()];
  const { appPort, domain } = lab.names;
  const { targetPort = appPort, nodePort } = options;
  const podName = `${app}-${lab.draw.hex(9)}-${lab.draw.hex(5)}`;
  const proxy = await nginx(lab, node, {
    upstreams: [`${node.address}:${targetPort} max_fails=0`],
    pass: options.pass,
    port: nodePort ?? 80,
    entry: nodePort === undefined,
    logFormat:
      `'$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent" ` +
      `$request_length $request_time [${namespace}-${app}-80] [] $upstream_addr $upstream_response_length ` +
      `$upstream_response_time $upstream_status $request_id'`,
  });
  lab.config({ services: { [lab.names.service]: { domains: [domain], hosts: [bastion.name] } } });
  const env = [
    { name: 'API_KEY', value: lab.secret() },
    { name: 'GREETING', value: lab.secret() },
  ];
  const controllerLogs = [proxy.errorLog, proxy.accessLog];
  let api: KubeApi | undefined;

  async function describe(described: Described = {}): Promise<KubeApi> {
    const { pod: own = {}, selector = { app }, annotations, log = '', previousLog = '' } = described;
    const ready = !own.containerStatus && !own.status;
    const { listed = ready } = described;
    const objects: ApiObject[] = [
      ...ingressController(),
      ingress({
        namespace,
        name: app,
        host: domain,
        paths: { '/': app },
        address: nodePort ? undefined : node.address,
        annotations,
      }),
      service(namespace, app, selector, { port: 80, targetPort }),
      endpointSlice(namespace, app, targetPort, listed ? [node.address] : []),
      pod({
        name: podName,
        namespace,
        labels: { app },
        ip: node.address,
        port: appPort,
        ...own,
        container: { env, ...own.container },
      }),
      { apiVersion: 'v1', kind: 'Secret', metadata: { namespace, name: app }, data: { key: lab.secret() } },
      ...(described.objects ?? []),
    ];
    const logs = {
      [`${CONTROLLER.namespace}/${CONTROLLER.name}/controller`]: await node.sh(`cat ${controllerLogs.join(' ')}`),
      [`${namespace}/${podName}/main`]: log,
      [`${namespace}/${podName}/main/previous`]: previousLog,
      ...described.logs,
    };
    api = await kubeApi(lab, bastion, { objects, logs, forbidden: described.forbidden });
    return api;
  }

  async function readOnly(): Promise<void> {
    const requests = (await api?.requests()) ?? [];
    assert.ok(
      requests.some((line) => line.includes('/ingresses')),
      'The API server was not asked',
    );
    const overreaching = requests.filter(
      (line) => !line.startsWith('GET ') || /\/(secrets|exec|proxy|attach)\b/.test(line),
    );
    assert.deepEqual(overreaching, []);
  }
  return { bastion, node, namespace, app, podName, controllerLogs, describe, readOnly };
}
