// Adds `lspMux` to the editor's `initialize`, and from then on copies bytes.
import type { Readable } from 'node:stream'
import { findServer } from '../config/executable.js'
import { loadConfig } from '../config/load.js'
import { framed, FrameReader } from '../protocol/framing.js'
import { readOpening, refusal } from '../protocol/handshake.js'
import { isObject, type JsonObject } from '../protocol/json.js'
import { lspMux, type Connect } from '../protocol/lsp-mux.js'
import { ErrorCode, errorText, failure, request, withId, type Request } from '../protocol/message.js'
import { bodyText } from '../protocol/body.js'
import { connectToDaemon, type DaemonConnection } from './connect.js'
import { openStdin, reusedBuffer, stdoutSink, streamSink, type Sink } from './stdio.js'

/** So much of the editor's last words is kept, to tell a goodbye from a daemon that died. */
const TAIL_BYTES = 192

export class Client {
  private readonly stdin: Readable = openStdin((size, buffer) => this.fromEditor(size, buffer))
  private readonly tail = Buffer.alloc(TAIL_BYTES)
  private readonly reader: FrameReader = new FrameReader({
    frame: (frame) => {
      const opening = readOpening(frame)
      if (opening.kind === 'exit') process.exit(0)
      if (opening.kind === 'initialize') this.initialize = opening.request
      else if (opening.reply) process.stdout.write(framed(opening.reply))
      return !this.initialize
    },
  })
  private initialize: Request | undefined
  private toDaemon: Sink | undefined
  private answered = false
  private editorEnded = false
  private onEditorEnd = (): void => this.exit(0)

  constructor(
    private readonly server: string,
    private readonly args: string[],
  ) {}

  run(): void {
    const ended = (): void => {
      this.editorEnded = true
      this.onEditorEnd()
    }
    this.stdin.on('end', ended).on('error', ended).resume()
  }

  private fromEditor(size: number, buffer: Buffer): boolean {
    const kept = Math.min(size, TAIL_BYTES)
    this.tail.copyWithin(0, kept)
    buffer.copy(this.tail, TAIL_BYTES - kept, size - kept, size)
    if (this.toDaemon) return this.toDaemon(size, buffer)
    const chunk = Buffer.from(buffer.subarray(0, size))
    try {
      const rest = chunk.subarray(this.reader.push(chunk))
      const { initialize } = this
      if (!initialize) return true
      this.onEditorEnd = () => {}
      this.start(initialize, rest).catch((error: unknown) => this.refuse(initialize, errorText(error)))
    } catch (error) {
      const message = errorText(error)
      process.stdout.write(framed(failure('null', { code: ErrorCode.ParseError, message })))
      this.exit(1, message)
    }
    return false
  }

  private async start(initialize: Request, rest: Buffer): Promise<void> {
    const { config } = loadConfig()
    const options = this.connectOptions()
    const toEditor = stdoutSink(
      () => socket.resume(),
      () => process.exit(0),
    )
    const onread = reusedBuffer(256 * 1024, (size, buffer) => {
      this.answered = true
      return toEditor(size, buffer)
    })
    const connect = (): Promise<DaemonConnection | undefined> => connectToDaemon(config, onread)
    const { socket, token } =
      (await connect()) ?? (await (await import('./auto-start.js')).startDaemon(config, connect))

    const params = isObject(initialize.params) ? initialize.params : {}
    socket.write(
      framed(
        bodyText(withId(request('initialize', withLspMux(params, lspMux(options, token))), initialize.id)),
      ),
    )
    if (rest.length > 0) socket.write(rest)
    socket.on('close', () => this.daemonClosed(initialize))
    this.toDaemon = streamSink(socket, () => this.stdin.resume())
    this.onEditorEnd = () => socket.end()
    if (this.editorEnded) socket.end()
    else this.stdin.resume()
  }

  private connectOptions(): Connect {
    if (this.server === '') throw new Error('--server-path needs the name or path of a language server')
    const cwd = workingFolder()
    const server = findServer(this.server, process.env, cwd ?? '/')
    return {
      method: 'connect',
      server,
      args: this.args,
      env: process.env as Connect['env'],
      wholeEnv: true,
      cwd,
    }
  }

  private daemonClosed(initialize: Request): void {
    const lost = 'the daemon closed the connection. See `ra-multiplex logs`.'
    if (this.editorEnded || /"method"\s*:\s*"(exit|shutdown)"/.test(this.tail.toString('latin1')))
      this.exit(0)
    else if (this.answered) this.exit(1, lost)
    else this.refuse(initialize, lost)
  }

  private refuse(initialize: Request, reason: string): void {
    process.stdout.write(framed(refusal(initialize.id, reason)))
    this.exit(1, reason)
  }

  private exit(code: number, reason?: string): void {
    if (reason) process.stderr.write(`ra-multiplex: ${reason}\n`)
    process.stdout.write('', () => process.exit(code))
  }
}

function workingFolder(): string | undefined {
  try {
    return process.cwd()
  } catch {
    // It was deleted.
    return undefined
  }
}

/** Options that are no object cannot hold `lspMux`, so they travel inside it. */
function withLspMux(params: JsonObject, options: JsonObject): JsonObject {
  const own = params.initializationOptions ?? {}
  const initializationOptions = isObject(own)
    ? { ...own, lspMux: options }
    : { lspMux: { ...options, options: own } }
  return { ...params, initializationOptions }
}
