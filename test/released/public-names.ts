import { z } from 'zod';
import * as api from '../../src/api/index.js';
import { openPlaybooks } from '../../src/playbooks/load.js';
import { catalogue } from '../../src/probes/catalogue.js';
import { factTypes } from '../../src/probes/fact-type.js';
import { loadRunbooks } from '../../src/runbooks/load.js';
import { JSON_SCHEMAS } from '../docs/json-schemas.js';

const typeNames = new Map<unknown, string>([...factTypes].map(([name, type]) => [type, name]));

/** `path:type` for each field. A named fact type has a list of its own. */
function fieldsOf({ shape }: z.ZodObject, prefix = ''): string[] {
  return Object.entries(shape).flatMap(([name, field]) => described(field, prefix + name));
}

function described(type: z.core.$ZodType, path: string): string[] {
  if (typeNames.has(type)) return [`${path}:${typeNames.get(type)}`];
  if (type instanceof z.ZodDefault) return described(type.unwrap(), path);
  if (type instanceof z.ZodArray) return described(type.element, `${path}[]`);
  if (type instanceof z.ZodObject) return fieldsOf(type, `${path}.`);
  if (type instanceof z.ZodEnum) return type.options.map((option) => `${path}=${option}`);
  return [`${path}:${type._zod.def.type}`];
}

/** The path of each key that a JSON Schema allows. */
function keysOf(schema: unknown, prefix = ''): string[] {
  if (typeof schema !== 'object' || schema === null) return [];
  const { properties = {}, ...rest } = schema as { properties?: object };
  return [
    ...Object.entries(properties).flatMap(([key, inner]) => [prefix + key, ...keysOf(inner, `${prefix}${key}.`)]),
    ...Object.values(rest).flatMap((inner) => keysOf(inner, prefix)),
  ];
}

/** What other people's playbooks, configs and programs can refer to, by where it belongs. */
export function publicNames(): Map<string, string[]> {
  const playbooks = openPlaybooks().values();
  const lists: [string, string[]][] = [
    ['exports', Object.keys(api)],
    ['causes', playbooks.flatMap(({ rules }) => rules.map(({ cause }) => cause)).sort()],
    ...Object.entries(JSON_SCHEMAS).map(([name, schema]): [string, string[]] => [`keys of ${name}`, keysOf(schema)]),
    ...[...loadRunbooks()].map(([id, { params }]): [string, string[]] => [`runbook ${id}`, Object.keys(params)]),
    ...playbooks.map(({ id, inputs }): [string, string[]] => [`playbook ${id}`, fieldsOf(inputs)]),
    ...[...factTypes].map(([name, type]): [string, string[]] => [`type ${name}`, fieldsOf(type)]),
    ...[...catalogue].map(([name, { input, fact }]): [string, string[]] => [
      `probe ${name}`,
      [...described(input, 'with'), ...described(fact, 'fact')],
    ]),
  ];
  return new Map(lists.map(([owner, names]) => [owner, [...new Set(names)]]));
}
