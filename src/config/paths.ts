import { join } from 'node:path'
import envPaths from 'env-paths'

const folders = envPaths('ra-multiplex', { suffix: '' })

/** On macOS the Rust ra-multiplex keeps it in Application Support, which env-paths calls `data`. */
export const CONFIG_FILE: string = join(
  process.platform === 'darwin' ? folders.data : folders.config,
  'config.toml',
)

export const STATE_FOLDER: string = folders.log
export const LOG_FILE: string = join(STATE_FOLDER, 'daemon.log')
export const OLD_LOG_FILE: string = `${LOG_FILE}.1`
export const TOKEN_FILE: string = join(STATE_FOLDER, 'token')
