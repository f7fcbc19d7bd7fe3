import { mkdirSync, rmSync, statSync } from 'node:fs'
import { dirname } from 'node:path'

/** A lock lasts only while a daemon starts, so an older one was left by a process that died. */
const STALE_MS = 5000

/** Takes a lock between processes. Returns a function that unlocks it, or undefined if another process has it. */
export function tryLock(path: string): (() => void) | undefined {
  const unlock = (): void => rmSync(path, { recursive: true, force: true })
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 })
  const existing = statSync(path, { throwIfNoEntry: false })
  if (existing && Math.abs(Date.now() - existing.mtimeMs) > STALE_MS) unlock()
  try {
    mkdirSync(path)
    return unlock
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return undefined
    throw error
  }
}
