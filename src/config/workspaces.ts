// The keys of config.toml that apply to one path.
import { ancestors, realPath } from '../system/files.js'
import type { Config } from './schema.js'

/** The longest `instance_timeout` among these roots. Each root takes that of the nearest configured path around it. */
export function timeoutFor(roots: string[], config: Config): number | false {
  const entries = Object.entries(config.workspaces)
  if (entries.length === 0) return config.instance_timeout
  const byPath = new Map(entries.map(([path, keys]) => [realPath(path), keys]))
  const timeouts = roots.map((root) => {
    const folders = [...ancestors(root).map(realPath), ...ancestors(realPath(root))]
    return (folders.map((folder) => byPath.get(folder)).find(Boolean) ?? config).instance_timeout
  })
  return timeouts.includes(false) ? false : Math.max(...timeouts.map(Number))
}
