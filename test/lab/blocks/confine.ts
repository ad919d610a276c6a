import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import type { Host } from '../host.js';
import type { Lab } from '../lab.js';

/** Control files and their values, for each version of cgroups. */
export interface Limits {
  v1: Record<string, string>;
  v2: Record<string, string>;
}

/** Moves a process and its children into a new cgroup, which is removed with the lab. Returns its folder. */
export async function confine(lab: Lab, host: Host, pid: number, controller: string, limits: Limits): Promise<string> {
  const unified = existsSync('/sys/fs/cgroup/cgroup.controllers');
  const own = new RegExp(`:(?:\\w+,)*${controller}(?:,\\w+)*:(.*)`).exec(
    readFileSync('/proc/self/cgroup', 'utf8'),
  )?.[1];
  // Version 2 allows no limits below a group that holds processes.
  const parent = unified ? '/sys/fs/cgroup' : `/sys/fs/cgroup/${controller}${own?.replace(/\/$/, '')}`;
  if (unified) writeFileSync(`${parent}/cgroup.subtree_control`, `+${controller.replace('blkio', 'io')}`);
  const folder = `${parent}/lab-${randomBytes(4).toString('hex')}`;
  mkdirSync(folder);
  // The kernel lets go of a group a moment after its last process ends.
  lab.onStop(() => lab.until(() => rmdirSync(folder) === undefined, `${folder} to empty`));
  for (const [file, value] of Object.entries(unified ? limits.v2 : limits.v1))
    writeFileSync(`${folder}/${file}`, value);
  await host.sh(
    `echo ${pid} >${folder}/cgroup.procs; for pid in $(pgrep -P ${pid}); do echo $pid >${folder}/cgroup.procs; done`,
  );
  return folder;
}

/** Mounts a small block device that is kept in memory and goes with the host. Returns its `major:minor`. */
export function loopDisk(host: Host, mount: string, megabytes: number): Promise<string> {
  return host.sh(`
    [ -e /dev/loop-control ] || mknod /dev/loop-control c 10 237
    for n in $(seq 0 63); do [ -e /dev/loop$n ] || mknod /dev/loop$n b 7 $n; done
    mkdir -p ${mount}; truncate -s ${megabytes}M /dev/shm/disk.img; mkfs.ext4 -q -O ^has_journal /dev/shm/disk.img
    mount -o loop /dev/shm/disk.img ${mount}; chmod 777 ${mount}
    mountpoint -d ${mount}`);
}
