import { dig } from '../../protocol/json.js'
import { PULL } from '../diagnostics/providers.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'

/**
 * How many of the window's last opened files are pulled. A few suffice, as most of the work is common to all files.
 */
const REHEARSED_FILES = 5

/**
 * Warms a new server up for a window that is about to move to it, by pulling its files' diagnostics.
 * rust-analyzer's cache priming leaves out type inference, so its first answer in a file would be slow.
 */
export async function rehearse(server: ServerLink, { buffers }: Window): Promise<void> {
  if (!server.habits.status || !dig(server.capabilities, 'diagnosticProvider')) return
  const uris = [...buffers.values()].slice(-REHEARSED_FILES).map(({ uri }) => uri)
  for (const uri of uris.reverse()) {
    if (!server.isUp) return
    await new Promise((resolve) => server.ask(PULL, { textDocument: { uri } }, resolve))
  }
}
