// What a running daemon leaves in the state folder, so that clients find it whatever config.toml now says.
import { readFileSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { replacePrivately } from '../system/files.js'
import { system } from '../system/system.js'
import { CONFIG_FILE, STATE_FOLDER } from './paths.js'
import { DEFAULTS, type Config } from './schema.js'

export interface DaemonRecord {
  pid: number
  /** The last good config, with `connect` set to where the daemon is. */
  config: Config
}

/** Two config folders may share a state folder, and each have a daemon. */
const RECORD_FILE = join(STATE_FOLDER, `daemon-${checksum(CONFIG_FILE)}.json`)

/** Not from node:crypto, since loading that would slow each client's start. */
function checksum(text: string): string {
  let sum = 0
  for (let at = 0; at < text.length; at++) sum = (Math.imul(sum, 31) + text.charCodeAt(at)) >>> 0
  return sum.toString(16)
}

const recorded = (): DaemonRecord => JSON.parse(readFileSync(RECORD_FILE, 'utf8')) as DaemonRecord

/** Nothing if there is no record, if it is damaged, or if its daemon has died. */
export function readDaemonRecord(): DaemonRecord | undefined {
  try {
    const record = recorded()
    const { pid, config } = record
    const isWhole = 'path' in config.connect || 'port' in config.connect
    const isAlive = isWhole && pid > 0 && system.processes.isDaemon(pid, statSync(RECORD_FILE).mtimeMs)
    return isAlive ? { ...record, config: { ...DEFAULTS, ...config } } : undefined
  } catch {
    return undefined
  }
}

export function writeDaemonRecord(record: DaemonRecord): void {
  replacePrivately(RECORD_FILE, JSON.stringify(record))
}

/** Removes this process's record, and leaves another daemon's. */
export function removeDaemonRecord(): void {
  try {
    if (recorded().pid === process.pid) rmSync(RECORD_FILE)
  } catch {
    // Readers ignore the record once this process has exited.
  }
}
