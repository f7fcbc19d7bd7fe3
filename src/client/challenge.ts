import { randomBytes } from 'node:crypto'
import type { Socket } from 'node:net'
import { readToken } from '../config/token.js'
import { framed, FrameReader, frameText } from '../protocol/framing.js'
import { dig, parse } from '../protocol/json.js'
import { PROVE } from '../protocol/methods.js'
import { proofOf } from '../protocol/proof.js'
import type { Interception } from './connect.js'

/** A listener that is no daemon may never answer. A busy daemon answers well within this. */
const LIMIT_MS = 10_000
const MAX_ANSWER_BYTES = 4096

type Outcome = { token: string } | 'unproven' | 'silent' | 'gone'

/** Asks a listener whose owner is unknown to prove that it knows the token. The socket is paused again afterwards. */
export function challenge(socket: Socket, interception: Interception): Promise<Outcome> {
  const params = { challenge: randomBytes(16).toString('hex') }
  const { remoteAddress, remotePort } = socket
  return new Promise((resolve) => {
    const end = (outcome: Outcome): false => {
      clearTimeout(limit)
      interception.take = undefined
      socket.pause().off('data', take).off('close', gone)
      resolve(outcome)
      return false
    }
    const judge = (answer: unknown): false => {
      // Read only now, as a daemon that has just started may not have written the token before.
      const token = readToken()
      const isProven =
        token &&
        dig(answer, 'result', 'proof') === proofOf(token, params.challenge, remoteAddress, remotePort)
      return end(isProven ? { token } : 'unproven')
    }
    const reader = new FrameReader({ frame: (frame) => judge(parse(frameText(frame))) }, MAX_ANSWER_BYTES)
    const take = (chunk: Uint8Array): void => {
      try {
        reader.push(Buffer.from(chunk))
      } catch {
        end('unproven')
      }
    }
    const gone = (): void => void end('gone')
    const limit = setTimeout(() => end('silent'), LIMIT_MS)
    interception.take = take
    socket.on('data', take).on('close', gone).resume()
    socket.write(framed(JSON.stringify({ jsonrpc: '2.0', id: 0, method: PROVE, params })))
  })
}
