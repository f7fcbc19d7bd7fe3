import { dig } from '../../protocol/json.js'
import { PULL } from '../diagnostics/providers.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'

/** Of each window, the ones that it opened last. Most of the work is common to all files. */
const REHEARSED_FILES = 5

/**
 * Priming leaves out what rust-analyzer needs to infer a function's types, so its first answer in a file is slow.
 * Pulling the diagnostics of these windows' files makes it work that out before they come.
 */
export async function rehearse(server: ServerLink, windows: Window[]): Promise<void> {
  if (!server.habits.status || !dig(server.capabilities, 'diagnosticProvider')) return
  const uris = windows.flatMap(({ buffers }) =>
    [...buffers.values()].slice(-REHEARSED_FILES).map(({ uri }) => uri),
  )
  for (const uri of uris.reverse()) {
    if (!server.isUp) return
    await new Promise((resolve) => server.ask(PULL, { textDocument: { uri } }, resolve))
  }
}
