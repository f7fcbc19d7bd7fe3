import { promises, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { entriesOf, readOrNothing } from './files.js'
import type { ProcessInfo, System } from './system.js'
import {
  DAEMON_TITLE,
  homeOf,
  privateAddress,
  UNIX_FOLDERS,
  UNIX_PATHS,
  UNIX_PROCESSES,
  UNIX_PROGRAMS,
} from './unix.js'

const LIMITS: Record<string, string> = { ENOSPC: 'max_user_watches', EMFILE: 'max_user_instances' }

/** A process that has exited but is not yet reaped counts as gone. */
function fromProc(pid: number): (ProcessInfo & { name: string }) | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1')
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
    if (fields[0] === 'Z') return undefined
    return {
      pid,
      name: stat.slice(stat.indexOf('(') + 1, stat.lastIndexOf(')')),
      parent: Number(fields[1]),
      residentKb: Number(fields[21]) * 4,
      started: fields[19] ?? '',
    }
  } catch {
    return undefined
  }
}

export const LINUX: System = {
  paths: { ...UNIX_PATHS, foldsNames: false, canonical: (path) => path },
  folders: {
    ...UNIX_FOLDERS,
    settings: (env) => env.XDG_CONFIG_HOME || join(homeOf(env), '.config'),
    // Under Flatpak each program has its own data folder.
    data: (env) => [
      env.XDG_DATA_HOME || join(homeOf(env), '.local', 'share'),
      ...entriesOf(join(homeOf(env), '.var', 'app')).map((app) => join(app, 'data')),
    ],
    config: 'config',
  },
  programs: UNIX_PROGRAMS,
  processes: {
    ...UNIX_PROCESSES,
    list: async () =>
      readdirSync('/proc').flatMap((name) => (/^\d+$/.test(name) && fromProc(Number(name))) || []),
    // The proportional set size, which splits a shared page among its processes.
    async memoryKb({ pid, residentKb }) {
      const rollup = await promises.readFile(`/proc/${pid}/smaps_rollup`, 'latin1').catch(() => '')
      return Number(/^Pss: +(\d+)/m.exec(rollup)?.[1] ?? residentKb)
    },
    isDaemon: (pid) => fromProc(pid)?.name === DAEMON_TITLE,
    bootId: () => readOrNothing('/proc/sys/kernel/random/boot_id').toString().trim(),
    serviceManager: 'systemd',
  },
  sockets: { maxPath: 107, tellsOwners: true, writesAtOnce: true, privateAddress },
  watching: {
    isRecursive: false,
    cure: (code) => LIMITS[code] && `Raise the sysctl fs.inotify.${LIMITS[code]}`,
  },
}
