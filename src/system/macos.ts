// eslint-disable-next-line no-restricted-imports -- For `isDaemon`, which the daemon may not call.
import { execFile, spawnSync } from 'node:child_process'
import { freemem, totalmem } from 'node:os'
import { posix } from 'node:path'
import { ON_DISK, speller, type Names } from './spelling.js'
import type { Environment, Memory, PathRules, ProcessInfo, System } from './system.js'
import { homeOf, privateAddress, UNIX_FOLDERS, UNIX_PATHS, UNIX_PROCESSES, UNIX_PROGRAMS } from './unix.js'

const PS = '/bin/ps'
/** `ps` gives a process's age in whole seconds, so its start is known only this well. */
const AGE_STEP_MS = 1000

export function macosPaths(names: Names = ON_DISK): PathRules {
  const spell = speller(posix, names)
  let aliases: string[] | undefined
  const isAlias = (path: string): boolean => {
    try {
      return names.realPath(path) === `/private${path}`
    } catch {
      return false
    }
  }
  // macOS links these folders into /private, and editors, shells and tools each choose one of the two names.
  const withoutAlias = (path: string): string =>
    (aliases ??= ['/tmp', '/var', '/etc'].filter(isAlias)).includes(/^\/[^/]*/.exec(path)?.[0] ?? '')
      ? `/private${path}`
      : path
  return { ...UNIX_PATHS, foldsNames: true, canonical: (path) => spell(withoutAlias(path)) }
}

/** Reads a time of `ps`: `[[days-]hours:]minutes:seconds`. */
function msOf(time: string): number {
  const [seconds = 0, minutes = 0, hours = 0, days = 0] = time.split(/[-:]/).map(Number).reverse()
  return (((days * 24 + hours) * 60 + minutes) * 60 + seconds) * 1000
}

/** Node tells only the free pages, of which macOS keeps few. This is the percentage that `memory_pressure` prints. */
function memory(): Promise<Memory> {
  const totalMb = totalmem() / 2 ** 20
  return new Promise((resolve) =>
    execFile('/usr/sbin/sysctl', ['-n', 'kern.memorystatus_level'], (error, percent) =>
      resolve({ availableMb: error ? freemem() / 2 ** 20 : (totalMb * Number(percent)) / 100, totalMb }),
    ),
  )
}

/** Reads the lines of `ps -o pid=,ppid=,rss=,state=,time=,lstart=`. */
function processesIn(output: string): ProcessInfo[] {
  return output.split('\n').flatMap((line) => {
    const [pid, parent, rss, state = '', time = '', ...started] = line.trim().split(/ +/)
    return rss
      ? {
          pid: Number(pid),
          parent: Number(parent),
          residentKb: Number(rss),
          started: started.join(' '),
          cpuMs: msOf(time),
          isRunnable: /^[RU]/.test(state),
        }
      : []
  })
}

/** For how long a process has run; undefined if none has this id. */
function ageOf(pid: number): number | undefined {
  const { stdout } = spawnSync(PS, ['-o', 'stat=,etime=', '-p', String(pid)], { encoding: 'utf8' })
  const [state = 'Z', age] = (stdout ?? '').trim().split(/ +/)
  return state.startsWith('Z') || !age ? undefined : msOf(age)
}

const applicationSupport = (env: Environment): string =>
  posix.join(homeOf(env), 'Library', 'Application Support')

export const MACOS: System = {
  paths: macosPaths(),
  folders: {
    ...UNIX_FOLDERS,
    settings: applicationSupport,
    data: (env) => [applicationSupport(env)],
    config: 'data',
  },
  programs: UNIX_PROGRAMS,
  processes: {
    ...UNIX_PROCESSES,
    list: () =>
      new Promise((resolve) =>
        execFile(PS, ['-axo', 'pid=,ppid=,rss=,state=,time=,lstart='], (_, stdout) =>
          resolve(processesIn(stdout)),
        ),
      ),
    memoryKb: async ({ residentKb }) => residentKb,
    memory,
    isDaemon(pid, knownAt) {
      const age = ageOf(pid)
      return age !== undefined && Date.now() - age <= knownAt + AGE_STEP_MS
    },
    bootId: () => '',
    serviceManager: 'launchd',
  },
  sockets: { maxPath: 103, tellsOwners: false, privateAddress },
  watching: {
    isRecursive: true,
    hasOneStream: true,
    limits: () => ({ watches: Infinity, events: Infinity }),
    cure: () => undefined,
  },
}
