import type { z } from 'zod';
import type { YamlFile } from '../config/yaml-file.js';
import { suggestion } from '../text/nearest.js';
import { UserError } from '../text/user-error.js';
import type { Expressions } from './expressions.js';
import type { Attachment } from './playbook.js';
import { FIRST_PLAYBOOK, FROM_ANYWHERE, FROM_THE_TARGET } from './question.js';
import type { PlaybookSource } from './schema.js';
import { Types } from './types.js';

interface Hops {
  typesFor(id: string): Types;
  keys(): string[];
  inputsOf(id: string): z.ZodObject | undefined;
}

/** Checks that each hop exists and has every input that the playbook takes. */
export function attachmentsOf(yaml: YamlFile, source: PlaybookSource, cel: Expressions, hops: Hops): Attachment[] {
  const typesOf = (written: Record<string, string>): [string, z.ZodType | undefined][] =>
    Object.entries(written).map(([name, type]) => [name, Types.ofInput(type)]);

  return source.attach.map(({ to = FIRST_PLAYBOOK, symptom, service, when }, index) => {
    const path = ['attach', index];
    const inputs = to === source.id ? undefined : hops.inputsOf(to);
    if (!inputs) {
      const others = hops.keys().filter((id) => id !== source.id);
      throw yaml.error([...path, 'to'], `no such hop.${suggestion(to, others)}`);
    }
    const given = new Map([
      ...typesOf(to === FIRST_PLAYBOOK ? FROM_THE_TARGET : FROM_ANYWHERE),
      ...Object.entries<z.ZodType>(inputs.shape),
    ]);
    for (const name of Object.keys(source.inputs)) {
      const schema = given.get(name);
      if (!schema) throw yaml.error(['inputs', name], `"${to}" has no such input.${suggestion(name, given.keys())}`);
      const type = hops.typesFor(source.id).nameOf(schema);
      if (type !== cel.typeOf(name)) throw yaml.error(['inputs', name], `in "${to}" this is ${type}.`);
    }
    const condition = cel.condition(when, [...path, 'when']);
    const early = condition.uses.find((name) => !Object.hasOwn(source.inputs, name));
    if (early) throw yaml.error([...path, 'when'], `"${early}" is not known before the playbook runs. Use its inputs.`);
    return { playbook: source.id, to, symptoms: symptom, services: service, when: condition };
  });
}

/** A misspelt service would mean that the playbook never runs, and nothing says so. */
export function checkServices(attachments: readonly Attachment[], registered: readonly string[]): void {
  for (const { services, when } of attachments) {
    const stray = services.find((name) => !registered.includes(name));
    if (stray)
      throw new UserError(
        `${when.place()}: "${stray}" is not a service in the config.${suggestion(stray, registered)}`,
      );
  }
}
