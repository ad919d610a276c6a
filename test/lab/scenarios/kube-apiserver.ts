import assert from 'node:assert/strict';
import { gunicorn } from '../blocks/gunicorn.js';
import { CONTROLLER, networkPolicy, warning } from '../blocks/kube-objects.js';
import { realCluster } from '../blocks/real-cluster.js';
import type { Scenario } from '../scenario.js';

// The control plane is real. The ingress controller, the kubelet and the pods are not.
const marks = { forge: true, standIn: true, alone: true };

// What ingress-nginx answers for a Service with no endpoints.
const NO_ENDPOINTS = 'return 503;';

export const scenarios: Scenario[] = [
  {
    name: 'healthy, with no rights across namespaces',
    ...marks,
    async arrange(lab) {
      const { node, untilEndpoints, withinRights } = await realCluster(lab, { narrow: true });
      await gunicorn(lab, node, { workers: 1 });
      await untilEndpoints([lab.names.appPort]);
      await lab.expectStatus('/', 200, { times: 3 });
      return {
        words: lab.names.domain,
        status: 'healthy',
        async check({ notChecked }) {
          assert.deepEqual(notChecked, []);
          await withinRights();
        },
      };
    },
  },
  {
    name: "the Service's selector matches no pod, and no log can be had",
    ...marks,
    async arrange(lab) {
      const { bastion, app, podName, untilEndpoints, withinRights } = await realCluster(lab, {
        pass: NO_ENDPOINTS,
        selector: (name) => ({ app: `${name}-web` }),
        kubelet: false,
      });
      await untilEndpoints([]);
      await lab.expectStatus(lab.names.routes.quick, 503, { times: 3 });
      return {
        words: `503 ${lab.names.domain}`,
        cause: 'k8s.no-endpoints',
        host: bastion,
        mentions: [`app=${app}-web`, podName],
        async check({ notChecked }) {
          assert.match(JSON.stringify(notChecked), /kubelet/);
          await withinRights();
        },
      };
    },
  },
  {
    name: "the Service's targetPort is not the pod's",
    ...marks,
    async arrange(lab) {
      const targetPort = lab.draw.port();
      const { bastion, node, namespace, plane, untilEndpoints, withinRights } = await realCluster(lab, { targetPort });
      // The API server gives each namespace this label.
      const namespaceSelector = { matchLabels: { 'kubernetes.io/metadata.name': CONTROLLER.namespace } };
      await plane.apply(
        networkPolicy(namespace, 'front', { podSelector: {}, ingress: [{ from: [{ namespaceSelector }] }] }),
      );
      await gunicorn(lab, node, { workers: 1 });
      await untilEndpoints([targetPort]);
      await lab.expectStatus(lab.names.routes.quick, 502, { times: 3 });
      // In place of the person at `kubectl edit`.
      await bastion.write('/usr/local/bin/vi', `#!/bin/sh\nsed -i 's/targetPort: .*/targetPort: http/' "$1"\n`, {
        mode: '755',
      });
      return {
        words: `502 ${lab.names.domain}`,
        cause: 'k8s.no-endpoints',
        host: bastion,
        mentions: [`targetPort ${targetPort}`, `Set its targetPort to ${lab.names.appPort}`],
        async check({ ruledOut }) {
          assert.match(JSON.stringify(ruledOut), /no network policy forbids/);
          await withinRights();
        },
        fixed: () => untilEndpoints([lab.names.appPort]),
      };
    },
  },
  {
    name: 'the pod fails its readiness probe',
    ...marks,
    async arrange(lab) {
      const path = lab.draw.route();
      const { bastion, namespace, app, podName, plane, untilEndpoints, withinRights } = await realCluster(lab, {
        pass: NO_ENDPOINTS,
        pod: { container: { readinessProbe: { httpGet: { path, port: 'http' } } }, containerStatus: { ready: false } },
      });
      await plane.apply(
        warning(namespace, podName, 'Unhealthy', 'Readiness probe failed: HTTP probe failed with statuscode: 404'),
      );
      await untilEndpoints([]);
      await lab.expectStatus(lab.names.routes.quick, 503, { times: 3 });
      return {
        words: `503 ${lab.names.domain}`,
        cause: 'k8s.not-ready',
        host: bastion,
        mentions: [path, 404, podName, `edit deployment/${app}`],
        check: withinRights,
      };
    },
  },
];
