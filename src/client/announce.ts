import type { Config } from '../config/schema.js'
import { VERSION } from '../config/version.js'
import { framed } from '../protocol/framing.js'
import { connectToDaemon, controlParams } from './connect.js'

/** A daemon that does not answer must not keep the editor's start waiting. */
const ANSWER_LIMIT_MS = 3000

/**
 * Tells an older daemon this client's version, and waits until it hangs up. A daemon without windows has by then
 * stopped listening, so that a new one can start. The connection that follows reports any failure.
 */
export async function announceVersion(config: Config): Promise<void> {
  const daemon = await connectToDaemon(config).catch(() => undefined)
  if (!daemon) return
  const { socket, token } = daemon
  const params = controlParams({ method: 'status', clientVersion: VERSION }, token)
  socket.write(framed(JSON.stringify({ jsonrpc: '2.0', id: 0, method: 'initialize', params })))
  socket.setTimeout(ANSWER_LIMIT_MS, () => socket.destroy()).resume()
  await new Promise((resolve) => socket.on('close', resolve))
}
