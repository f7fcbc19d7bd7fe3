import { join } from 'node:path'
import envPaths from 'env-paths'
import { system } from '../system/system.js'

const folders = envPaths('ra-multiplex', { suffix: '' })

export const CONFIG_FILE: string = join(folders[system.folders.config], 'config.toml')

/** Where lspmux, which is the Rust tool's newer name, has its own. */
export const lspmuxConfigFile = (): string =>
  join(envPaths('lspmux', { suffix: '' })[system.folders.config], 'config.toml')

export const STATE_FOLDER: string = folders.log
export const LOG_FILE: string = join(STATE_FOLDER, 'daemon.log')
export const OLD_LOG_FILE: string = `${LOG_FILE}.1`
export const EDITORS_FILE: string = join(STATE_FOLDER, 'editors.json')
export const TEMPORARY_FOLDER: string = join(STATE_FOLDER, 'tmp')
export const TOKEN_FILE: string = join(STATE_FOLDER, 'token')
