import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import type { Host } from '../host.js';
import type { Lab } from '../lab.js';
import { outputOf, quote, run } from '../process.js';
import { type GunicornOptions, gunicorn } from './gunicorn.js';

const IMAGE = 'localhost/base';

export interface Runtime {
  cli: 'podman' | 'docker';
  /** Starts a container that sees the host's /usr, and returns its IP. */
  run(name: string, options: string, command: string): Promise<string>;
  /** The lab's application under gunicorn. `bind` is inside the container. */
  app(name: string, options: string, app?: GunicornOptions): Promise<string>;
}

/** Real Podman and crun. */
export async function podman(lab: Lab, host: Host): Promise<Runtime> {
  await host.write(
    '/etc/containers/storage.conf',
    '[storage]\ndriver = "vfs"\nrunroot = "/run/containers/storage"\ngraphroot = "/var/lib/containers/storage"\n',
  );
  // cgroups are the real machine's, so containers get none of their own.
  await host.write(
    '/etc/containers/containers.conf',
    '[containers]\ndefault_ulimits = []\nlog_driver = "k8s-file"\ncgroups = "disabled"\n[engine]\ncgroup_manager = "cgroupfs"\nevents_logger = "file"\n',
  );
  // crun takes version 1 or 2, but not both. This unmounts it in the lab host alone.
  await host.sh('! mountpoint -q /sys/fs/cgroup/unified || umount /sys/fs/cgroup/unified');
  return withImage(lab, host, 'podman', '--cgroups=disabled');
}

/** Real Docker, containerd and runc. Its containers' cgroups are under one of the lab's own, and go with it. */
export async function docker(lab: Lab, host: Host): Promise<Runtime> {
  const group = `lab-${randomBytes(4).toString('hex')}`;
  const remove = ['/sys/fs/cgroup', '-depth', '-type', 'd', '-path', `*/${group}*`, '-delete', '-ignore_readdir_race'];
  lab.onStop(() => lab.until(async () => outputOf(await run('find', remove), 'find') === '', `${group} to empty`));
  // In version 1, a paused container's processes cannot be killed.
  const thaw = `find /sys/fs/cgroup -path '*/${group}/*' -name freezer.state | while read -r file; do echo THAWED >$file; done`;
  lab.beforeStop(() => run('sh', ['-c', thaw]));
  const settings = {
    'storage-driver': 'vfs',
    // As in `confine`: below our own group in version 1, and at the top in version 2.
    'cgroup-parent': existsSync('/sys/fs/cgroup/cgroup.controllers') ? `/${group}` : group,
    'exec-opts': ['native.cgroupdriver=cgroupfs'],
  };
  await host.write('/etc/docker/daemon.json', JSON.stringify(settings));
  await host.sh(`touch -d '3 days ago' /etc/docker/daemon.json`);
  await host.daemon('dockerd', { listens: '/var/run/docker.sock' });
  return withImage(lab, host, 'docker');
}

/** No image can be pulled, so one is made of empty folders and a few files of /etc. */
async function withImage(lab: Lab, host: Host, cli: Runtime['cli'], always = ''): Promise<Runtime> {
  await host.sh(`
    mkdir -p /root/image/{usr,etc/nginx/conf.d,tmp,run,var/{log,lib}/nginx}; cd /root/image; chmod 1777 tmp
    cp -P /bin /sbin /lib* .; cp -a /etc/{passwd,group,nsswitch.conf,alternatives,ld.so.cache} etc
    ln -s ../run var/run
    ln -s /dev/stdout var/log/nginx/access.log; ln -s /dev/stderr var/log/nginx/error.log
    echo 'user www-data; events {} http { server_names_hash_bucket_size 128; include conf.d/*.conf; }' >etc/nginx/nginx.conf
    echo 'error_log /var/log/nginx/error.log;' >>etc/nginx/nginx.conf
    tar -c . | ${cli} import - ${IMAGE}`);

  // Each call of a runtime takes seconds on a busy machine.
  lab.config({ deadline: '60s' });
  const start: Runtime['run'] = async (name, options, command) => {
    await host.sh(`${cli} run -d --name ${name} ${always} -v /usr:/usr:ro ${options} ${IMAGE} ${command}`);
    return host.sh(`${cli} inspect -f '{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}' ${name}`);
  };
  return {
    cli,
    run: start,
    async app(name, options, app = {}) {
      const { appDir, appModule, appPort } = lab.names;
      const { bind = `0.0.0.0:${appPort}`, workers = 2, databaseUrl } = app;
      await gunicorn(lab, host, { ...app, start: false });
      const env = `-e SECRET_KEY=${lab.secret()} ${databaseUrl ? `-e DATABASE_URL=${quote(databaseUrl)}` : ''}`;
      const command = `gunicorn --bind ${bind} --workers ${workers} ${appModule}:application`;
      return start(name, `-v ${appDir}:/app:ro -w /app ${env} ${options}`, command);
    },
  };
}
