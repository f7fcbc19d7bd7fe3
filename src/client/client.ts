// Adds `lspMux` to the editor's `initialize`, and from then on copies bytes.
import type { OnReadOpts, Socket } from 'node:net'
import type { Readable } from 'node:stream'
import { findServer } from '../config/executable.js'
import { configInForce } from '../config/in-force.js'
import { bodyText } from '../protocol/body.js'
import { framed } from '../protocol/framing.js'
import { refusal } from '../protocol/handshake.js'
import { isObject, type JsonObject } from '../protocol/json.js'
import { lspMux, type Connect } from '../protocol/lsp-mux.js'
import { errorText, request, withId } from '../protocol/message.js'
import type { WindowInvocation } from './invocation.js'
import { awaitInitialize, type Initialize } from './opening.js'
import { reachDaemon } from './reach.js'
import { openStdin, sinkOf } from './stdio.js'

/** A pipe's capacity. With a larger buffer, more writes would be partial. */
const BUFFER_BYTES = 64 * 1024
/** The editor's last bytes are kept: an `exit` or `shutdown` in them tells a normal close from a crash. */
const TAIL_BYTES = 192
const LEAVING = /"method"\s*:\s*"(exit|shutdown)"/
const LOST = 'the daemon closed the connection. See `ra-multiplex logs`.'

export async function runClient(invocation: WindowInvocation): Promise<void> {
  let id = 'null'
  try {
    const opening = awaitInitialize()
    if (!opening) return exit(0)
    id = opening.initialize.id
    let answered = false
    const socket = await introduce(opening.initialize, invocation, {
      buffer: Buffer.allocUnsafeSlow(BUFFER_BYTES),
      callback: (size, buffer) => ((answered = true), toEditor(size, buffer as Buffer)),
    })
    const toEditor = sinkOf(
      process.stdout.on('error', () => process.exit(0)),
      () => socket.resume(),
    )
    const editorLeft = copyInput(opening.rest, socket)
    socket.on('close', () => (editorLeft() ? exit(0) : answered ? exit(1, LOST) : refuse(id, LOST)))
  } catch (error) {
    refuse(id, errorText(error))
  }
}

/** Finds or starts the daemon, and sends it the `initialize`. */
async function introduce(
  initialize: Initialize,
  { server: name, args, agent }: WindowInvocation,
  onread: OnReadOpts,
): Promise<Socket> {
  if (name === '') throw new Error('--server-path needs the name or path of a language server')
  const inForce = configInForce()
  const cwd = workingFolder()
  const env = { ...process.env } as Connect['env']
  const options: Connect = {
    method: 'connect',
    server: findServer(name, env, cwd ?? '/'),
    args,
    env,
    wholeEnv: true,
    agent: agent || undefined,
    cwd,
  }
  const { socket, token } = await reachDaemon(inForce, onread)
  const params = withLspMux(isObject(initialize.params) ? initialize.params : {}, lspMux(options, token))
  const bytes = Buffer.from(framed(bodyText(withId(request('initialize', params), initialize.id))))
  const send = sinkOf(socket, () => {})
  send(bytes.length, bytes)
  return socket.resume()
}

/** Returns a function that tells whether the editor has sent `shutdown` or `exit`, or closed our stdin. */
function copyInput(first: Buffer, socket: Socket): () => boolean {
  const tail = new Uint8Array(TAIL_BYTES)
  const toDaemon = sinkOf(socket, () => stdin.resume())
  const forward = (size: number, bytes: Buffer): boolean => {
    const kept = Math.min(size, TAIL_BYTES)
    tail.copyWithin(0, kept)
    bytes.copy(tail, TAIL_BYTES - kept, size - kept, size)
    return toDaemon(size, bytes)
  }
  const stdin: Readable = openStdin(Buffer.allocUnsafeSlow(BUFFER_BYTES), forward)
  if (first.length > 0) forward(first.length, first)
  const end = (): Socket => socket.end()
  stdin.on('end', end).on('error', end).resume()
  return () => stdin.destroyed || stdin.readableEnded || LEAVING.test(Buffer.from(tail).toString('latin1'))
}

function refuse(id: string, reason: string): void {
  process.stdout.write(framed(refusal(id, reason)))
  exit(1, reason)
}

function exit(code: number, reason?: string): void {
  if (reason) process.stderr.write(`ra-multiplex: ${reason}\n`)
  process.stdout.write('', () => process.exit(code))
}

function workingFolder(): string | undefined {
  try {
    return process.cwd()
  } catch {
    // It was deleted.
    return undefined
  }
}

/** Initialization options that are not an object cannot hold `lspMux`, so they go in `lspMux.options`. */
function withLspMux(params: JsonObject, options: JsonObject): JsonObject {
  const own = params.initializationOptions ?? {}
  const initializationOptions = isObject(own)
    ? { ...own, lspMux: options }
    : { lspMux: { ...options, options: own } }
  return { ...params, initializationOptions }
}
