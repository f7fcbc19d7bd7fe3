import type { ServerLink } from '../endpoints/server-link.js'
import { PULL } from './providers.js'

const NO_FILE = { textDocument: { uri: 'file:///c:/ra-multiplex/no-such-file.rs' } }

export type Attention = 'looks' | 'mute'

/**
 * While its crate graph lacks some crate's root file, rust-analyzer answers all pulls without looking. Only then does a
 * pull for a file that does not exist succeed. `take` gets undefined if the process ends first.
 */
export function testAttention(server: ServerLink, take: (attention: Attention | undefined) => void): void {
  server.ask(PULL, NO_FILE, (response) => take(response && (response.error ? 'looks' : 'mute')))
}
