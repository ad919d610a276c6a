import { type Script, sh } from '../../remote/script.js';
import { anyNamed } from '../host/find.js';
import type { Change } from './change.js';

const MAX_FILES = 400;
const APPLICATION_PLACES = ['/srv', '/opt', '/var/www', '/app'];
const SKIPPED = [
  ...[
    'node_modules',
    'vendor',
    'venv',
    '.venv',
    '__pycache__',
    'objects',
    'refs',
    'cache',
    '.cache',
    'tmp',
    'log',
    'logs',
  ],
  ...['uploads', 'media', 'storage', 'data', 'sessions', 'static', 'assets'],
];
const SOURCES = [
  'py',
  'js',
  'mjs',
  'cjs',
  'ts',
  'rb',
  'php',
  'jar',
  'war',
  'env',
  'ini',
  'toml',
  'yml',
  'yaml',
  'conf',
  'properties',
];
// Rewritten by the system as it runs, or of no bearing on requests.
const ROUTINE_FOLDERS = ['.*', 'alternatives', 'apt', 'fonts', 'lvm', 'rc?.d', 'ssh', 'ssl/certs'];
const ROUTINE =
  /^\/etc\/(mtab|adjtime|ld\.so\.cache|machine-id|hostname|(passwd|group|g?shadow|sub[ug]id)-?$|sudoers)|(~|\.sw.|\.bak|\.orig|\.lock|\.dpkg-\w+|\.rpm\w+)$/;
const APPLICATION_SETTINGS = /^\/etc\/(systemd|default|sysconfig|supervisor\w*|php\w*|uwsgi|tomcat\d*)\/|env$/;

/** Prints `time path` for what changed lately in /etc and where applications live. Each walk is shallow and cut off after 1 s. */
export function changedFiles(minutes: number, pids: number[]): Script {
  const wanted = anyNamed([...SOURCES.map((type) => `*.${type}`), 'HEAD', 'ORIG_HEAD']);
  const routine = ROUTINE_FOLDERS.flatMap((folder) => ['-path', `/etc/${folder}`, '-prune', '-o']);
  const directories = pids.map((pid) => `/proc/${pid}/cwd`);
  return sh`recent() { $limit find "$@" -mmin -${minutes} -exec stat -c '%Y %N' {} + 2>/dev/null | sort -rn | head -n ${MAX_FILES}; }
    code() { recent "$@" -xdev -maxdepth 3 ${anyNamed(SKIPPED)} -prune -o \( -type l -o -type f ${wanted} \); }
    limit=; timeout 1 true 2>/dev/null && limit='timeout 1'
    recent /etc -xdev -maxdepth 5 ${routine} \( -type f -o -type l \)
    set -- ${APPLICATION_PLACES}
    IFS='
'
    set -f
    for directory in $(${directories.length > 0 ? sh`priv ls -l ${directories}` : sh`:`} 2>/dev/null | sed -n 's/.* -> //p' | sort -u); do
      case $directory in /|/etc*|/proc*|/run*|/tmp|/usr|/var|/var/lib/*sql*|/var/spool*|/root) ;;
        */releases/*) set -- "$@" "$directory" "\${directory%/releases/*}";;
        *) set -- "$@" "$directory";;
      esac
    done
    unset IFS
    code "$@"`;
}

/** `now` is the host's clock. */
export function parseFiles(listing: string, now: number): Change[] {
  // GNU stat quotes every name, and BusyBox only those of a link.
  const lines = [...listing.matchAll(/^(\d+) ['"]?(\/.*?)['"]?(?: -> ['"](.*)['"])?$/gm)];
  return lines.flatMap(([, time, path = '', target]): Change[] => {
    if (ROUTINE.test(path)) return [];
    const ago = now - Number(time);
    const verb = target ? `pointed at ${target}` : 'changed';
    if (path.startsWith('/etc/')) {
      return [{ kind: 'config', ago, subject: path, verb, ofApplication: APPLICATION_SETTINGS.test(path) }];
    }
    const checkout = /^(.*)\/\.git\/(ORIG_)?HEAD$/.exec(path)?.[1];
    const what = checkout ? { subject: checkout, verb: 'moved to another commit' } : { subject: path, verb };
    return [{ kind: 'deploy', ago, ...what, ofApplication: true }];
  });
}
