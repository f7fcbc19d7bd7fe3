import { mkdirSync, rmSync, statSync } from 'node:fs'
import { dirname } from 'node:path'

/** A lock lasts only while a daemon starts, so an older one was left by a process that died. */
const STALE_MS = 5000

/** Takes a lock between processes. Returns a function that unlocks it, or undefined if another process has it. */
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
