// What a process inherits from its starter besides variables, and hands on to all that it starts.
import { accessSync, constants } from 'node:fs'
import { availableParallelism, getPriority, tmpdir } from 'node:os'
import { join, sep } from 'node:path'
import { realPath } from './files.js'
import { system, type Environment } from './system.js'

export const USUAL_UMASK = 0o022

export interface Confinement {
  umask: number
  /** By name, how much the process may have of something. */
  allowances: Record<string, number>
  /** Of the folders that a server writes to, those that are mounted read-only. */
  readOnly: string[]
}

/** Runs `start` under this umask, so that a child process gets it. Undefined keeps the process's own. */
export function withUmask<Result>(umask: number | undefined, start: () => Result): Result {
  if (umask === undefined) return start()
  const own = process.umask(umask)
  try {
    return start()
  } finally {
    process.umask(own)
  }
}

/** It can only be read by setting it. Windows has no such modes, so there every process counts as having the usual one. */
export function ownUmask(): number {
  if (system.processes.userId === undefined) return USUAL_UMASK
  const umask = process.umask(0o077)
  process.umask(umask)
  return umask
}

/** The mount points inside these folders, under the folders' own names. */
export function mountsIn(folders: string[]): string[] {
  const points = system.processes.mountPoints?.() ?? []
  return folders.flatMap((folder) => {
    const real = realPath(folder) + sep
    return points
      .filter((point) => point.startsWith(real))
      .map((point) => join(folder, point.slice(real.length)))
  })
}

function isOnReadOnlyMount(path: string): boolean {
  try {
    accessSync(path, constants.W_OK)
    return false
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EROFS'
  }
}

/** This process's, as it concerns a window with these folders and variables. */
export function confinementFor(folders: string[], env: Environment): Confinement {
  const home = system.folders.home(env)
  const written = [...folders, env.CARGO_HOME ?? join(home, '.cargo')]
  return {
    umask: ownUmask(),
    // A priority above the usual one is a favour of the desktop, which no server needs.
    allowances: {
      priority: -Math.max(0, getPriority()),
      'number of processors': availableParallelism(),
      ...system.processes.limits?.(),
    },
    readOnly: [...written, ...mountsIn(written), home, env.TMPDIR ?? tmpdir()].filter(isOnReadOnlyMount),
  }
}

/** Names something that binds `own` and not `other`, and that a child process cannot be rid of. */
export function whyTighter(own: Confinement, other: Confinement): string | undefined {
  const path = own.readOnly.find((each) => !other.readOnly.includes(each))
  if (path !== undefined) return `${path} mounted read-only`
  const [name] =
    Object.entries(own.allowances).find(([each, value]) => value < (other.allowances[each] ?? value)) ?? []
  return name && `a lower ${name}`
}
