import type { LoadedConfig } from '../config/load.js'
import { lspmuxConfigFile } from '../config/paths.js'
import type { ConfigStatus } from '../protocol/lsp-mux.js'
import { exists } from '../system/files.js'

export function strayConfigNotes({ path, found }: LoadedConfig): string[] {
  const stray = lspmuxConfigFile()
  return !found && exists(stray)
    ? [`${stray} is lspmux's, and is not read. To use it, copy it to ${path}`]
    : []
}

/** What `status` and `doctor` say where config.toml is not the config that the daemon uses. */
export function configNotes({ configProblem, pendingAddress }: ConfigStatus): string[] {
  const notes: string[] = []
  if (configProblem) notes.push(`The daemon keeps its last good config: ${configProblem}`)
  if (pendingAddress) {
    notes.push(
      `The config names a new address, ${pendingAddress}. The daemon and its clients keep the old one until ` +
        '`ra-multiplex stop`; for a service, run `ra-multiplex service install` again.',
    )
  }
  return notes
}
