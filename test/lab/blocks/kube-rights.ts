import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import type { ApiObject } from './kube-api.js';
import { CONTROLLER } from './kube-objects.js';

const RBAC = 'rbac.authorization.k8s.io';
const GROUPS: Record<string, string> = {
  ingresses: 'networking.k8s.io',
  networkpolicies: 'networking.k8s.io',
  endpointslices: 'discovery.k8s.io',
  deployments: 'apps',
};

const codeIn = (text: string): string[] => [...text.matchAll(/`([^`]+)`/g)].map(([, word = '']) => word);

/** Roles and bindings that give a user the table of rights in docs/platforms.md. `narrow` takes its lesser choice. */
export function documentedRights(user: string, site: string, narrow: boolean): ApiObject[] {
  const page = readFileSync(new URL('../../../docs/platforms.md', import.meta.url), 'utf8');
  const [, table] = /^### Rights\n\n.*\n.*\n((?:\|.*\n)+)/m.exec(page) ?? [];
  assert.ok(table, 'docs/platforms.md has no table of rights');
  const namespaces: Record<string, string | undefined> = {
    "All namespaces, or the site's": narrow ? site : undefined,
    "The site's namespace": site,
    "The controller's namespace": CONTROLLER.namespace,
    '`kube-system`': 'kube-system',
    'The cluster': undefined,
  };
  return table
    .trim()
    .split('\n')
    .flatMap((row, index) => {
      const [, where = '', verbs = '', resources = ''] = row.split('|').map((cell) => cell.trim());
      assert.ok(where in namespaces, `The table of rights names an unknown place: ${where}`);
      const metadata = { name: `${user}-${index}`, namespace: namespaces[where] };
      const kind = metadata.namespace ? 'Role' : 'ClusterRole';
      const rules = codeIn(resources).map((resource) => ({
        ...{ apiGroups: [GROUPS[resource] ?? ''], resources: [resource], verbs: codeIn(verbs) },
        resourceNames: resource === 'configmaps' ? ['ingress-nginx-controller'] : undefined,
      }));
      return [
        { apiVersion: `${RBAC}/v1`, kind, metadata, rules },
        {
          ...{ apiVersion: `${RBAC}/v1`, kind: `${kind}Binding`, metadata },
          roleRef: { apiGroup: RBAC, kind, name: metadata.name },
          subjects: [{ apiGroup: RBAC, kind: 'User', name: user }],
        },
      ];
    });
}
