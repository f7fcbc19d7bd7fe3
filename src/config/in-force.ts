import { readDaemonRecord } from './daemon-record.js'
import { loadConfig, type LoadedConfig } from './load.js'
import { CONFIG_FILE } from './paths.js'

export interface ConfigInForce extends LoadedConfig {
  /** Why the file cannot be used. `config` is then the daemon's last good one. */
  problem?: string
}

/**
 * The config for clients and commands. While a daemon runs, `connect` is its address, and a broken file
 * is no error. Without one, this is `loadConfig`.
 */
export function configInForce(): ConfigInForce {
  const daemon = readDaemonRecord()
  if (!daemon) return loadConfig()
  try {
    const loaded = loadConfig()
    return { ...loaded, config: { ...loaded.config, connect: daemon.config.connect } }
  } catch (error) {
    const problem = (error as Error).message
    return { config: daemon.config, path: CONFIG_FILE, found: true, warnings: [], problem }
  }
}
