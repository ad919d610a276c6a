import type { Runtime } from './runtimes.js';

/** Starts a proxy that listens on port 80. `folder` holds its config. */
export type Launch = (command: string, folder: string) => Promise<unknown>;

/** In a container that publishes port 80 and, like the vendors' images, has no curl. `hidden` are more programs that it lacks. */
export function inContainer(runtime: Runtime, name: string, ...hidden: string[]): Launch {
  const masks = ['curl', ...hidden].map((program) => `-v /dev/null:/usr/bin/${program}`).join(' ');
  return (command, folder) => runtime.run(name, `-p 80:80 -v ${folder}:${folder} ${masks}`, command);
}
