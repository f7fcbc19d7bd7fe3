import { execFile, spawnSync } from 'node:child_process'
import { posix } from 'node:path'
import { ON_DISK, speller, type Names } from './spelling.js'
import type { Environment, PathRules, ProcessInfo, System } from './system.js'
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

/** Reads the lines of `ps -o pid=,ppid=,rss=,lstart=`. */
function processesIn(output: string): ProcessInfo[] {
  return output.split('\n').flatMap((line) => {
    const [pid, parent, rss, ...started] = line.trim().split(/ +/)
    return rss
      ? { pid: Number(pid), parent: Number(parent), residentKb: Number(rss), started: started.join(' ') }
      : []
  })
}

/** For how long a process has run; undefined if none has this id. `etime` is `[[days-]hours:]minutes:seconds`. */
function ageOf(pid: number): number | undefined {
  const { stdout } = spawnSync(PS, ['-o', 'stat=,etime=', '-p', String(pid)], { encoding: 'utf8' })
  const [state = 'Z', age] = (stdout ?? '').trim().split(/ +/)
  if (state.startsWith('Z') || !age) return undefined
  const [seconds = 0, minutes = 0, hours = 0, days = 0] = age.split(/[-:]/).map(Number).reverse()
  return (((days * 24 + hours) * 60 + minutes) * 60 + seconds) * 1000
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
        execFile(PS, ['-axo', 'pid=,ppid=,rss=,lstart='], (_, stdout) => resolve(processesIn(stdout))),
      ),
    memoryKb: async ({ residentKb }) => residentKb,
    isDaemon(pid, knownAt) {
      const age = ageOf(pid)
      return age !== undefined && Date.now() - age <= knownAt + AGE_STEP_MS
    },
    bootId: () => '',
    serviceManager: 'launchd',
  },
  sockets: { maxPath: 103, tellsOwners: false, writesAtOnce: true, privateAddress },
  watching: { isRecursive: true, cure: () => undefined },
}
