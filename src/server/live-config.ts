// Follows config.toml by reading it. A watch would miss a link that is retargeted, or a folder made later.
import { readFileSync } from 'node:fs'
import { setTimeout as pause } from 'node:timers/promises'
import type { Log } from '../analysis/endpoints/ports.js'
import { loadConfig, type LoadedConfig } from '../config/load.js'
import { CONFIG_FILE } from '../config/paths.js'
import type { Config } from '../config/schema.js'
import { errorText } from '../protocol/message.js'

/** Only open windows wait for this poll: each new connection has the file read at once. */
const POLL_MS = 1000
/** How often a changed file is read again, to see whether the writing has ended. */
const QUIET_POLL_MS = 25
/** A half-written file can be valid TOML, so a new text must stay the same for this long. */
const QUIET_MS = 200
/** The longer wait for a file that is missing, empty or ends within a line, as in the middle of a save. */
const QUIET_UNFINISHED_MS = 1000
/** Connections wait until the file is quiet, but no longer than this, as it may never be. */
const QUIET_LIMIT_MS = 3000

/** The last good config. The constructor throws if there is none to begin with. */
export class LiveConfig {
  /** Why the file on disk is not the config in force. */
  problem: string | undefined
  private text = readText()
  private loaded: LoadedConfig = loadConfig()
  private reloading: Promise<void> | undefined
  private timer: NodeJS.Timeout | undefined
  private listener: { log: Log; changed(): void } | undefined

  get config(): Config {
    return this.loaded.config
  }

  /** Logs what was read, and from now on calls `changed` when `config` or `problem` has changed. */
  follow(log: Log, changed: () => void): void {
    this.listener = { log, changed }
    this.report(log)
    this.timer = setInterval(() => void this.refresh(), POLL_MS)
  }

  /**
   * Reads the file now. If it has changed, returns a promise that resolves once it is loaded or the wait is given up.
   */
  refresh(): Promise<void> | undefined {
    if (!this.reloading && readText() !== this.text)
      this.reloading = this.reloadWhenQuiet().finally(() => (this.reloading = undefined))
    return this.reloading
  }

  close(): void {
    clearInterval(this.timer)
    this.listener = undefined
  }

  private async reloadWhenQuiet(): Promise<void> {
    let seen = { text: readText(), at: performance.now() }
    for (const deadline = seen.at + QUIET_LIMIT_MS; performance.now() < deadline;) {
      await pause(QUIET_POLL_MS)
      const text = readText()
      if (text === this.text) return
      if (text !== seen.text) seen = { text, at: performance.now() }
      if (performance.now() - seen.at >= (text.endsWith('\n') ? QUIET_MS : QUIET_UNFINISHED_MS))
        return this.reload(text)
    }
  }

  private reload(text: string): void {
    if (!this.listener) return
    this.text = text
    try {
      this.loaded = loadConfig()
      this.problem = undefined
    } catch (error) {
      this.problem = errorText(error)
    }
    // Called first, so that new log filters apply to the report.
    this.listener.changed()
    this.report(this.listener.log)
  }

  private report(log: Log): void {
    if (this.problem) return log.error(`keeping the last good config: ${this.problem}`)
    const { path, found, warnings } = this.loaded
    log.info(found ? `read ${path}` : `no config file at ${path}; using the defaults`)
    for (const warning of warnings) log.warn(warning)
  }
}

/** The file's bytes as a text, or why there is none. */
function readText(): string {
  try {
    return readFileSync(CONFIG_FILE, 'latin1')
  } catch (error) {
    return errorText(error)
  }
}
