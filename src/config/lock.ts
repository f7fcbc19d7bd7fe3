import { mkdirSync, rmSync, statSync } from 'node:fs'
import { dirname } from 'node:path'

/** Locks are held for the start of a daemon, so an older one was left by a process that died. */
const STALE_MS = 5000

/** Takes a lock between processes and returns its release, or undefined if another holds it. */
export function tryLock(path: string): (() => void) | undefined {
  const release = (): void => rmSync(path, { recursive: true, force: true })
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 })
  const held = statSync(path, { throwIfNoEntry: false })
  if (held && Math.abs(Date.now() - held.mtimeMs) > STALE_MS) release()
  try {
    mkdirSync(path)
    return release
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return undefined
    throw error
  }
}
