// The secret by which a peer proves to be the daemon's user, where the system cannot tell who connects.
import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { system } from '../system/system.js'
import { STATE_FOLDER, TOKEN_FILE } from './paths.js'

/** A token that others could read or replace counts as none. */
export function readToken(): string | undefined {
  try {
    if (!system.folders.isPrivate(statSync(TOKEN_FILE))) return undefined
    return readFileSync(TOKEN_FILE, 'utf8').trim() || undefined
  } catch {
    return undefined
  }
}

/** Keeps other users out of the state folder, and writes `fresh` as the token unless there is one. */
export function ensureToken(fresh: string): void {
  system.folders.makePrivate(STATE_FOLDER)
  if (readToken()) return
  rmSync(TOKEN_FILE, { force: true })
  writeFileSync(TOKEN_FILE, `${fresh}\n`, { mode: 0o600, flag: 'wx' })
}
