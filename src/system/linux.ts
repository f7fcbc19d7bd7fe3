import { promises, readdirSync, readFileSync, readlinkSync } from 'node:fs'
import { freemem, totalmem } from 'node:os'
import { join } from 'node:path'
import { entriesOf, readOrNothing } from './files.js'
import { mapPaced } from './pace.js'
import type { Memory, ProcessImage, ProcessInfo, System } from './system.js'
import {
  DAEMON_TITLES,
  homeOf,
  privateAddress,
  UNIX_FOLDERS,
  UNIX_PATHS,
  UNIX_PROCESSES,
  UNIX_PROGRAMS,
} from './unix.js'

const LIMITS: Record<string, string> = { ENOSPC: 'max_user_watches', EMFILE: 'max_user_instances' }

/** Where it cannot be read, the least that is usual. */
const inotifyLimit = (name: string): number => Number(readOrNothing(`/proc/sys/fs/inotify/${name}`)) || 8192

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
      // Its own and its ended children's, in hundredths of a second.
      cpuMs: fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks) * 10, 0),
      isRunnable: fields[0] === 'R' || fields[0] === 'D',
    }
  } catch {
    return undefined
  }
}

function imageOf(pid: number): ProcessImage | undefined {
  const words = (name: string): string[] =>
    readFileSync(`/proc/${pid}/${name}`, 'utf8').split('\0').slice(0, -1)
  try {
    return {
      program: readlinkSync(`/proc/${pid}/exe`),
      args: words('cmdline').slice(1),
      env: Object.fromEntries(words('environ').map((entry) => entry.split(/=(.*)/s, 2) as [string, string])),
      streams: [0, 1, 2].map((number) => readlinkSync(`/proc/${pid}/fd/${number}`)),
    }
  } catch {
    return undefined
  }
}

/** Logins and services get different limits that bind nobody, so each counts only up to this. */
const AMPLE: Record<string, number> = {
  'cpu time': Number.MAX_SAFE_INTEGER,
  'file size': Number.MAX_SAFE_INTEGER,
  'data size': Number.MAX_SAFE_INTEGER,
  'address space': Number.MAX_SAFE_INTEGER,
  'stack size': 8 * 1024 * 1024,
  processes: 8192,
  'open files': 65_536,
}

function limits(): Record<string, number> {
  const table = readOrNothing('/proc/self/limits').toString()
  return Object.fromEntries(
    Object.entries(AMPLE).map(([name, ample]) => {
      const soft = new RegExp(`^Max ${name} +(\\d+)`, 'm').exec(table)?.[1]
      return [`limit on ${name}`, Math.min(Number(soft ?? ample), ample)]
    }),
  )
}

/** Under a control group's limit, Node counts the cache of files as used, though the kernel gives it up at need. */
async function memory(): Promise<Memory> {
  const limit = process.constrainedMemory() || Infinity
  if (limit >= totalmem()) return { availableMb: freemem() / 2 ** 20, totalMb: totalmem() / 2 ** 20 }
  const group = /^0::(.*)/m.exec(readOrNothing('/proc/self/cgroup').toString())?.[1] ?? 'memory'
  const stat = await promises.readFile(join('/sys/fs/cgroup', group, 'memory.stat'), 'latin1').catch(() => '')
  const cache = [...stat.matchAll(/^(?:in)?active_file (\d+)/gm)].reduce(
    (sum, [, bytes]) => sum + Number(bytes),
    0,
  )
  const available = Math.min(freemem(), (process.availableMemory?.() ?? limit) + cache)
  return { availableMb: available / 2 ** 20, totalMb: limit / 2 ** 20 }
}

function mountPoints(): string[] {
  const lines = readOrNothing('/proc/self/mountinfo').toString().split('\n')
  const unescaped = (path: string): string =>
    path.replace(/\\([0-7]{3})/g, (_, code: string) => String.fromCharCode(parseInt(code, 8)))
  return lines.map((line) => unescaped(line.split(' ')[4] ?? ''))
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
      (
        await mapPaced(readdirSync('/proc'), (name) => (/^\d+$/.test(name) && fromProc(Number(name))) || [])
      ).flat(),
    // The proportional set size, which splits a shared page among its processes.
    async memoryKb({ pid, residentKb }) {
      const rollup = await promises.readFile(`/proc/${pid}/smaps_rollup`, 'latin1').catch(() => '')
      return Number(/^Pss: +(\d+)/m.exec(rollup)?.[1] ?? residentKb)
    },
    memory,
    imageOf,
    limits,
    mountPoints,
    isDaemon: (pid) => DAEMON_TITLES.some((title) => title === fromProc(pid)?.name),
    bootId: () => readOrNothing('/proc/sys/kernel/random/boot_id').toString().trim(),
    serviceManager: 'systemd',
  },
  sockets: { maxPath: 107, tellsOwners: true, privateAddress },
  watching: {
    isRecursive: false,
    hasOneStream: false,
    limits: () => ({ watches: inotifyLimit('max_user_watches'), events: inotifyLimit('max_queued_events') }),
    cure: (code) => LIMITS[code] && `Raise the sysctl fs.inotify.${LIMITS[code]}`,
  },
}
