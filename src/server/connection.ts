import type { Socket } from 'node:net'
import type { Placement } from '../analysis/pool/placement.js'
import type { Pool } from '../analysis/pool/pool.js'
import { QuerySeat } from '../analysis/pool/query-seat.js'
import { Seats } from '../analysis/pool/seats.js'
import type { Log, Shedding, WindowLink } from '../analysis/endpoints/ports.js'
import { noteRead } from '../system/heap.js'
import { pause } from '../system/pace.js'
import { nextWindowId, Window } from '../analysis/endpoints/window.js'
import { sizeOf, type Body } from '../protocol/body.js'
import { decodeFromWindow } from '../protocol/decode.js'
import { FrameReader, FramingError, MAX_FRAME_BYTES, type Frame } from '../protocol/framing.js'
import { readOpening, refusal } from '../protocol/handshake.js'
import { dig, isObject, type JsonObject } from '../protocol/json.js'
import { readLspMux, type Connect, type Control } from '../protocol/lsp-mux.js'
import {
  ErrorCode,
  errorText,
  failure,
  notification,
  success,
  type Message,
  type Request,
} from '../protocol/message.js'
import { PROVE } from '../protocol/methods.js'
import { FOLDERS, TO_CLIENT } from '../protocol/resumption.js'
import { roleOf } from '../protocol/role.js'
import { otherFoldersAmong } from '../system/folder-identity.js'
import type { Gate, Peer } from './gate.js'
import { MAX_WAITING_BYTES, Outbox } from './outbox.js'

/** A peer sends `initialize` as soon as it connects. A silent one must not keep a socket for ever. */
const HANDSHAKE_MS = 5000
/** After either side has ended the connection, the other gets this long to finish before the socket is destroyed. */
const LINGER_MS = 5000
/** The largest frame that the daemon buffers for a peer that it does not yet trust. */
const MAX_UNTRUSTED_BYTES = 1024 * 1024
/** With this much waiting for a server that does not read, the daemon stops reading from the window. */
const MAX_BACKLOG_BYTES = 64 * 1024 * 1024
/** How often a paused window is checked, as no event tells that the backlog has shrunk. */
const BACKLOG_POLL_MS = 50
/** Node reads at most this much at once, and reads on in the same turn if it gets that much. */
const FULL_CHUNK_BYTES = 64 * 1024
/** A message of this size is parsed in one turn, and handled in the next. */
const LARGE_BYTES = 1024 * 1024
const SHUT_DOWN = { code: ErrorCode.InvalidRequest, message: 'this window has shut down' }

export interface Services {
  pool: Pool
  gate: Pick<Gate, 'admit' | 'prove'>
  log: Log
  control(request: Control): Promise<unknown>
  /** What the daemon has inherited that must not bind this window; and whether it has left its address to another. */
  confines?(request: Connect): { confinedBy: string; givesWay: boolean } | undefined
}

/** One socket: its handshake, and then a window or one control request. An error here ends only this connection. */
export class Connection implements WindowLink {
  private readonly outbox: Outbox
  private readonly reader: FrameReader
  private stage: 'opening' | 'control' | 'window' | 'closed' = 'opening'
  private placement: Placement | Seats | QuerySeat | undefined
  /** The window's messages while the pool works out what it needs, or a large one waits for the next turn. */
  private early: Message[] | undefined
  private timer: NodeJS.Timeout
  /** Bytes read since the window's inbox was last empty. */
  private unprocessed = 0

  constructor(
    private readonly socket: Socket,
    private readonly peer: Peer,
    private readonly services: Services,
  ) {
    this.outbox = new Outbox(socket, () => {
      services.log.warn(
        `${this.name} is disconnected: it has left more than ${MAX_WAITING_BYTES >> 20} MiB unread`,
      )
      this.stage = 'closed'
      socket.destroy()
    })
    const limit = peer.kind === 'owner' ? MAX_FRAME_BYTES : MAX_UNTRUSTED_BYTES
    this.reader = new FrameReader({ frame: (frame) => this.take(frame) }, limit)
    this.timer = setTimeout(
      () => this.refuse('null', `no initialize came within ${HANDSHAKE_MS / 1000} seconds`),
      HANDSHAKE_MS,
    )
    socket
      .on('data', (chunk: Buffer) => this.read(chunk))
      .on('end', () => this.guarded(() => this.peerEnded()))
      .on('error', (error) => services.log.debug?.(`${this.name}: ${error.message}`))
      .on('close', () => {
        this.stage = 'closed'
        clearTimeout(this.timer)
        this.guarded(() => this.leave())
      })
  }

  send(body: Body, shedding?: Shedding): void {
    if (this.stage !== 'closed') this.outbox.send(body, shedding)
  }

  close(): void {
    if (this.stage === 'closed') return
    this.stage = 'closed'
    this.outbox.end()
    this.linger()
  }

  private get name(): string {
    return this.placement ? String(this.placement.window) : 'a connection'
  }

  private linger(): void {
    clearTimeout(this.timer)
    this.timer = setTimeout(() => this.socket.destroy(), LINGER_MS)
  }

  private leave(): void {
    this.placement?.leave()
  }

  private guarded(work: () => void): void {
    try {
      work()
    } catch (error) {
      const framing = error instanceof FramingError
      if (framing) this.services.log.warn(`${this.name} is disconnected: ${error.message}`)
      else this.services.log.error(`${this.name} is disconnected: ${(error as Error).stack}`)
      const code = framing ? ErrorCode.ParseError : ErrorCode.InternalError
      this.send(failure('null', { code, message: `ra-multiplex: ${errorText(error)}` }))
      this.placement?.window.tellClient(TO_CLIENT.farewell)
      this.close()
      this.leave()
    }
  }

  private read(chunk: Buffer): void {
    if (this.stage === 'closed') return
    this.guarded(() => this.reader.push(chunk))
    noteRead(chunk.length)
    this.unprocessed += chunk.length
    if (!this.isBackedUp()) return void (chunk.length >= FULL_CHUNK_BYTES && this.giveWay())
    this.socket.pause()
    const poll = setInterval(() => {
      if (!this.socket.destroyed && this.isBackedUp()) return
      clearInterval(poll)
      this.socket.resume()
    }, BACKLOG_POLL_MS)
  }

  /** Lets other windows in, if this one's messages have taken a while. */
  private giveWay(): void {
    const turn = pause()
    if (turn) void (this.socket.pause(), turn.then(() => this.socket.resume()))
  }

  private isBackedUp(): boolean {
    if (!this.early && !this.placement?.hasQueued) this.unprocessed = 0
    return this.unprocessed + (this.placement?.backlog ?? 0) > MAX_BACKLOG_BYTES
  }

  /** The end of the peer's input counts as an `exit` after its last message. */
  private peerEnded(): void {
    if (this.stage === 'opening') this.close()
    if (this.stage !== 'window') return
    this.linger()
    this.relay(decodeFromWindow(notification('exit')))
  }

  private take(frame: Frame): boolean {
    if (this.stage === 'window') {
      if (typeof frame !== 'string' && !this.early && sizeOf(frame) > LARGE_BYTES) {
        this.early = []
        setTimeout(() => this.relayEarly())
      }
      this.relay(decodeFromWindow(frame))
    } else if (this.stage === 'opening') {
      const opening = readOpening(frame)
      if (opening.kind === 'initialize') this.open(opening.request)
      else if (opening.kind === 'exit' || this.peer.kind === 'stranger') this.close()
      else if (opening.request?.method === PROVE) this.prove(opening.request)
      else if (opening.reply) this.send(opening.reply)
    }
    return this.stage !== 'closed'
  }

  private prove({ id, params }: Request): void {
    this.send(success(id, { proof: this.services.gate.prove(this.socket, String(dig(params, 'challenge'))) }))
  }

  private relay(message: Message): void {
    if (message.kind === 'notification' && message.method === FOLDERS)
      return this.checkFolders(message.params)
    if (this.early) return void this.early.push(message)
    if (this.placement?.receive(message) !== false) return
    if (message.kind === 'request') this.send(failure(message.id, SHUT_DOWN))
    else if (message.kind === 'notification' && message.method === 'exit') this.close()
  }

  /** Hangs up if the daemon may see other files in a new folder. The client then connects again, and is told which. */
  private checkFolders(identities: unknown): void {
    if (otherFoldersAmong(isObject(identities) ? identities : {}).length === 0) return
    this.close()
    this.leave()
  }

  private open({ id, params }: Request): void {
    clearTimeout(this.timer)
    const { gate, pool, control } = this.services
    const lspMux = dig(params, 'initializationOptions', 'lspMux')
    try {
      gate.admit(this.peer, dig(lspMux, 'token'))
      const request = readLspMux(lspMux)
      if (request.method !== 'connect') {
        this.stage = 'control'
        return void control(request).then(
          (result) => (this.send(success(id, result)), this.close()),
          (error: unknown) => this.refuse(id, errorText(error)),
        )
      }
      // The daemon is stopping. The client connects again, and so finds the next daemon.
      if (pool.isClosed && request.resumes) return this.close()
      const otherFolders = otherFoldersAmong(request.folders ?? {})
      if (otherFolders.length > 0)
        return this.redirect(id, `the daemon may see other files under ${otherFolders.join(' and ')}`, {
          otherFolders,
        })
      const confined = this.services.confines?.(request)
      if (confined) return this.redirect(id, `the daemon was started with ${confined.confinedBy}`, confined)
      this.stage = 'window'
      this.reader.maxBytes = MAX_FRAME_BYTES
      const own = editorParams(params as JsonObject)
      const window = new Window(nextWindowId(), this, id, own, roleOf(request, own))
      window.hasClient = request.resumes === true
      if (request.resume) window.resume(request.resume)
      this.admit(window, request).catch((error: unknown) => this.refuse(id, errorText(error)))
    } catch (error) {
      this.refuse(id, errorText(error))
    }
  }

  private async admit(window: Window, request: Connect): Promise<void> {
    const { pool } = this.services
    this.early = []
    const plan = await pool.planFor(window, request)
    if (this.stage === 'closed' || (pool.isClosed && request.resumes)) return this.close()
    const placement = pool.admit(window, request, plan)
    if (window.role === 'query') this.placement = new QuerySeat(placement, request, pool)
    else this.placement = window.role === 'agent' ? new Seats(placement, pool) : placement
    this.relayEarly()
  }

  private relayEarly(): void {
    const { early = [] } = this
    this.early = undefined
    this.guarded(() => early.every((message) => this.stage !== 'closed' && (this.relay(message), true)))
  }

  private refuse(id: string, reason: string): void {
    this.services.log.warn(`${this.name} got an error: ${reason}`)
    this.redirect(id, reason)
  }

  /** Ends the connection with an error. Its `data` tells a client what to try instead. */
  private redirect(id: string, reason: string, data?: JsonObject): void {
    this.send(refusal(id, reason, data))
    this.close()
  }
}

/** The params as the editor sent them, before the client added `lspMux`. */
function editorParams(params: JsonObject): JsonObject {
  const { lspMux, ...own } = isObject(params.initializationOptions) ? params.initializationOptions : {}
  return { ...params, initializationOptions: Object.keys(own).length > 0 ? own : dig(lspMux, 'options') }
}
