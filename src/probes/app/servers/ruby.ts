import { commandLine } from '../../host/processes.js';
import type { AppServer } from './profile.js';

// Both set their title and leave the kernel's name for them as `ruby` or `bundle`.

/** Its threads come and go, and its settings are code, so it is judged like any other program. */
export const puma: AppServer = {
  name: 'Puma',
  recognises: (process) => /^puma( \d|: cluster worker)/.test(commandLine(process)),
  profile: async () => ({}),
};

/** Each worker takes one request at a time. */
export const unicorn: AppServer = {
  name: 'Unicorn',
  recognises: (process) => /^unicorn(_rails)? (master|worker\[)/.test(commandLine(process)),

  async profile({ main, family }) {
    const value = family.filter((each) => each.parent === main.pid && commandLine(each).includes(' worker[')).length;
    const place = / (?:-c|--config-file) ?(\S+)/.exec(commandLine(main))?.[1];
    return { capacity: { name: 'worker_processes', value, explicit: !!place, place: place ?? 'the default' } };
  },
};
