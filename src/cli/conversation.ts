// JSON-RPC for commands, which must not wait for a peer that has gone or stays silent.
import type { Readable, Writable } from 'node:stream'
import {
  AbstractMessageReader,
  createMessageConnection,
  StreamMessageWriter,
  type DataCallback,
  type Disposable,
  type Message,
  type MessageConnection,
} from 'vscode-jsonrpc/node'
import { FrameReader, frameText } from '../protocol/framing.js'

const END = { jsonrpc: '2.0', method: 'ra-multiplex/endOfInput' }

/**
 * Reports the end of its input as a last message. vscode-jsonrpc queues messages but not the close event, which would
 * overtake an answer that came just before it.
 */
class EndingReader extends AbstractMessageReader {
  constructor(private readonly input: Readable) {
    super()
  }

  listen(take: DataCallback): Disposable {
    const frames = new FrameReader({
      frame: (frame) => (take(JSON.parse(frameText(frame)) as Message), true),
    })
    const read = (chunk: Buffer): void => {
      try {
        frames.push(chunk)
      } catch {
        // The peer does not speak LSP.
        this.input.destroy()
      }
    }
    this.input
      .on('data', read)
      .on('close', () => take(END))
      .resume()
    return { dispose: () => this.input.destroy() }
  }
}

/** `ended` is called after the peer's last message. The caller has it listen. */
export function connectionTo(input: Readable, output: Writable, ended: () => void): MessageConnection {
  const connection = createMessageConnection(new EndingReader(input), new StreamMessageWriter(output))
  connection.onNotification(END.method, ended)
  return connection
}

export interface Peer {
  input: Readable
  output: Writable
  /** `silent` makes the error if the peer has not answered within that time. */
  limit?: { ms: number; silent(): Error }
  /** The error's text if the peer hangs up first. */
  gone: string
}

/** Returns what `talk` returns, or rejects if the peer hangs up or the time runs out first. It closes the input. */
export async function converseWith<T>(
  { input, output, limit, gone }: Peer,
  talk: (connection: MessageConnection) => Promise<T>,
): Promise<T> {
  let connection: MessageConnection | undefined
  let timer: NodeJS.Timeout | undefined
  try {
    return await new Promise<T>((resolve, reject) => {
      connection = connectionTo(input, output, () => reject(new Error(gone)))
      timer = limit && setTimeout(() => reject(limit.silent()), limit.ms)
      connection.listen()
      talk(connection).then(resolve, reject)
    })
  } finally {
    clearTimeout(timer)
    connection?.dispose()
    input.destroy()
  }
}
