// Whether two processes see the same folder under one path. In two containers, or on two machines, they may not.
import { existsSync, rmSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { mountsIn } from './confinement.js'
import { statOrNothing } from './files.js'
import { system } from './system.js'

const PROBE = '.ra-multiplex-probe-'

/** Equal for one folder on one running system, also through a bind mount. It differs through a network mount. */
export function identityOf(path: string): string {
  const stats = statOrNothing(path)
  if (!stats) return 'absent'
  return `${stats.dev} ${stats.ino} ${stats.birthtimeMs} ${system.processes.bootId()}`
}

/** An editor may name a file as its root. */
function probeFolder(path: string): string {
  return statOrNothing(path)?.isFile() ? dirname(path) : path
}

/**
 * Puts an empty file in the folder, and returns its name. That serves as the folder's identity until `removeProbe`.
 * Throws if the folder is not writable.
 */
export function placeProbe(path: string): string {
  const name = `${PROBE}${process.pid}-${Math.random().toString(36).slice(2)}`
  writeFileSync(join(probeFolder(path), name), '', { flag: 'wx' })
  return name
}

export function removeProbe(path: string, name: string): void {
  rmSync(join(probeFolder(path), name), { force: true })
}

/** Takes identities by path, and returns the paths under which this process may see something else. */
export function otherFoldersAmong(identities: object): string[] {
  const unnamed = mountsIn(Object.keys(identities)).filter((path) => !(path in identities))
  const others = Object.entries(identities).filter(
    ([path, identity]) => !isSameFolder(path, String(identity)),
  )
  return [...others.map(([path]) => path), ...new Set(unnamed)]
}

function isSameFolder(path: string, identity: string): boolean {
  return identity.startsWith(PROBE)
    ? existsSync(join(probeFolder(path), basename(identity)))
    : identity === identityOf(path)
}
