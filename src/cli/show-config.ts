import { stringify } from 'smol-toml'
import type { LoadedConfig } from '../config/load.js'
import { LOG_FILE, TOKEN_FILE } from '../config/paths.js'
import type { Address } from '../config/address.js'
import { strayConfigNotes } from './config-notes.js'

/** The effective configuration as TOML that reads back the same. */
export function describeConfig(loaded: LoadedConfig): string[] {
  const { config, path, found } = loaded
  const written = (address: Address): unknown =>
    'path' in address ? address.path : [address.host, address.port]
  const toml = stringify({
    ...config,
    listen: written(config.listen),
    connect: written(config.connect),
    workspaces: Object.keys(config.workspaces).length > 0 ? config.workspaces : undefined,
  })
  const { RUST_LOG } = process.env
  return [
    `# config: ${path}${found ? '' : ' (not found; these are the defaults)'}`,
    ...strayConfigNotes(loaded).map((note) => `# ${note}`),
    `# log:    ${LOG_FILE}`,
    `# token:  ${TOKEN_FILE}`,
    ...(RUST_LOG ? [`# RUST_LOG is set to "${RUST_LOG}", which overrides log_filters`] : []),
    ...toml.trimEnd().split('\n'),
  ]
}
