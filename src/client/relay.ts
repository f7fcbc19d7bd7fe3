import type { Socket } from 'node:net'
import type { Readable } from 'node:stream'
import { NoServer } from '../config/stand-in.js'
import { bodyText } from '../protocol/body.js'
import { decodeFromServer, decodeFromWindow } from '../protocol/decode.js'
import { framed, frameText, type Frame } from '../protocol/framing.js'
import { refusal } from '../protocol/handshake.js'
import { dig, isObject, type JsonObject } from '../protocol/json.js'
import {
  ErrorCode,
  errorText,
  failure,
  MessageType,
  notification,
  request,
  resultOf,
  success,
  withId,
  type Message,
  type RawId,
  type Response,
} from '../protocol/message.js'
import { LONG_POLL, type Nature } from '../protocol/methods.js'
import { CLIENT_PREFIX, FOLDERS, TO_CLIENT, type Resumption, type Welcome } from '../protocol/resumption.js'
import { system } from '../system/system.js'
import { unblock } from '../system/unblock.js'
import type { Approach } from './approach.js'
import { OLD_DAEMON } from './connect.js'
import type { Introduction } from './introduction.js'
import { Pulse } from './pulse.js'
import { Shown } from './shown.js'
import { openStdin, write, writeStderr } from './stdio.js'
import { Unanswered } from './unanswered.js'
import { WholeFrames } from './whole-frames.js'

const FOR_CLIENT = `{"jsonrpc":"2.0","method":"${CLIENT_PREFIX}`
const RESUME_ID = '"ra-multiplex/resume"'
/** Notifications that do not show the window to be in use, and so are no reason to start a daemon. */
const PASSIVE = /^(\$\/|workspace\/did|window\/|initialized$|exit$)|Document\/(didClose|willSave)$/
/** How long the client tries again while daemons hang up before they answer `initialize`, as they do when stopping. */
const PATIENCE_MS = 10_000
/** The pause between those tries, which keeps them from spinning. */
const PAUSE_MS = 50
/** The least number of tries, and all that a listener gets if no daemon has ever admitted this window. */
const FIRST_TRIES = 3
/** When the editor closes stdin during the first connection, its messages get this long to reach a daemon. */
const LINGER_MS = 15_000
const MAX_BACKLOG_BYTES = 16 * 1024 * 1024
const LOST = 'the daemon closed the connection. See `ra-multiplex logs`.'

/**
 * - `joining`: the editor's messages wait until a daemon has admitted the window.
 * - `open`: the editor's messages are passed on.
 * - `lost`: there is no connection until the window is used.
 * - `idle`: there is no server to be had, and the editor has been told.
 */
type State = 'joining' | 'open' | 'lost' | 'idle' | 'ending'

const bytesOf = (frames: Frame[]): Buffer[] => frames.map((frame) => Buffer.from(framed(frameText(frame))))

const errorMessage = (text: string): string =>
  notification('window/showMessage', { type: MessageType.Error, message: `ra-multiplex: ${text}` })

function isForClient(frame: Frame): boolean {
  const head = typeof frame === 'string' ? frame : Buffer.concat(frame, FOR_CLIENT.length).toString('latin1')
  return head.startsWith(FOR_CLIENT)
}

function isUse(message: Message): boolean {
  if (message.kind === 'request') return message.method !== 'shutdown' && message.method !== LONG_POLL
  return message.kind === 'notification' && !PASSIVE.test(message.method)
}

/** Passes whole frames between an editor and a daemon. When that daemon is gone, it connects the window to the next. */
export class Relay {
  private state: State = 'joining'
  private socket: Socket | undefined
  private stdin: Readable | undefined
  private backlog: string[] = []
  private backlogBytes = 0
  private readonly unanswered = new Unanswered()
  private readonly shown = new Shown()
  private readonly pulse = new Pulse(
    () =>
      !this.approach.whyPrivate &&
      (this.state === 'joining' || (this.state === 'open' && this.unanswered.isAwaited)),
    (problem) => (this.isResuming ? this.warn(problem) : this.giveUp(problem)),
  )
  private welcome: Welcome | undefined
  /** The server capabilities that the editor has been given. */
  private granted: unknown
  /** The id of this connection's `initialize`, until that is answered. */
  private openingId: RawId | undefined
  /** How many connections in a row have ended before `initialize` was answered, and when the first did. */
  private failures = { count: 0, since: 0 }
  private hasShutDown = false
  private hasLeft = false
  /** Why the client must not connect again, or why no server can be had. */
  private obstacle: string | undefined

  constructor(
    private readonly initializeId: RawId,
    private readonly introduction: Introduction,
    private readonly approach: Approach,
    /** An agent shows no message to its user, so it gets an error where an editor gets a server without features. */
    private readonly isAgent: boolean,
  ) {}

  /** `first` is what has been read from stdin after the editor's `initialize`. */
  async start(first: Buffer): Promise<void> {
    await this.join()
    const frames = new WholeFrames(
      (frames, bytes) => this.state !== 'ending' && this.fromEditor(frames, bytes),
      (error) => this.rejectInput(errorText(error)),
    )
    process.stdout.on('error', () => void this.approach.close().finally(() => system.processes.exit(0)))
    unblock(process.stdout)
    frames.push(first)
    const ended = (): void => this.editorEnded()
    this.stdin = openStdin(frames).on('end', ended).on('error', ended).resume()
  }

  private get isResuming(): boolean {
    return this.granted !== undefined
  }

  private tell(texts: string[]): void {
    write(process.stdout, bytesOf(texts), this.socket)
  }

  private async join(): Promise<void> {
    const { approach, introduction, welcome, isResuming } = this
    this.state = 'joining'
    this.pulse.watch()
    // A framing error means that the peer does not speak LSP.
    const { onread } = new WholeFrames(
      (frames, bytes) => this.fromDaemon(frames, bytes),
      () => this.socket?.destroy(),
      Infinity,
    )
    try {
      const { socket, options } = await approach.connect(introduction.folders, {
        onread,
        isPatient: isResuming,
      })
      const resume: Resumption = { ...this.shown.resumption, granted: this.granted, offer: welcome?.offer }
      const params = isResuming
        ? withLspMux(
            {
              ...introduction.params,
              workDoneToken: undefined,
              initializationOptions: welcome?.options,
            },
            { ...options, resume },
          )
        : withLspMux(introduction.params, options)
      this.openingId = isResuming ? RESUME_ID : this.initializeId
      write(socket, bytesOf([bodyText(withId(request('initialize', params), this.openingId))]), undefined)
      this.socket = socket.on('close', () => this.socket === socket && this.lost()).resume()
    } catch (error) {
      this.giveUp(error)
    }
  }

  /** The daemon has admitted the window. Sends it the window's state, the open requests and the backlog. */
  private open(): void {
    const { socket, backlog } = this
    if (this.state !== 'joining' || !socket) return
    this.state = 'open'
    this.backlog = []
    this.backlogBytes = 0
    this.approach.removeProbes()
    this.stdin?.resume()
    write(socket, bytesOf([...this.introduction.messages, ...this.unanswered.messages]), this.stdin)
    this.fromEditor(backlog, bytesOf(backlog))
    if (this.stdin?.readableEnded) socket.end()
  }

  private fromEditor(frames: Frame[], bytes: Buffer[]): void {
    const { socket } = this
    if (this.state === 'open' && socket) {
      write(socket, bytes, this.stdin)
      for (const frame of frames) this.note(decodeFromWindow(frame))
    } else for (const frame of frames) this.takeWithoutDaemon(frameText(frame))
  }

  private takeWithoutDaemon(text: string): void {
    const message = decodeFromWindow(text)
    if (this.state === 'lost' && isUse(message) && !this.hasShutDown) void this.join()
    if (this.state !== 'joining') {
      this.note(message)
      return this.answerAlone()
    }
    this.backlog.push(text)
    this.backlogBytes += text.length
    if (this.backlogBytes > MAX_BACKLOG_BYTES) this.stdin?.pause()
  }

  private note(message: Message): void {
    if (message.kind === 'notification') {
      this.introduction.note(message)
      this.unanswered.note(message)
      this.hasLeft ||= message.method === 'exit'
      if (message.method === 'workspace/didChangeWorkspaceFolders') this.showFolders()
    } else if (message.kind === 'request') {
      this.unanswered.add(message)
      this.pulse.watch()
      this.hasShutDown ||= message.method === 'shutdown'
    } else if (message.kind === 'invalid' && !message.wasResponse) this.unanswered.add(message)
  }

  private showFolders(): void {
    if (!this.socket) return
    const identities = this.approach.identities(this.introduction.folders)
    write(this.socket, bytesOf([notification(FOLDERS, identities)]), this.stdin)
  }

  /** Without a daemon: answers the requests that need none, and all of them if no daemon is to come. */
  private answerAlone(): void {
    const reason = this.hasShutDown
      ? { code: ErrorCode.RequestCancelled, message: 'this window has shut down' }
      : this.obstacle === undefined
        ? undefined
        : { code: ErrorCode.RequestFailed, message: `ra-multiplex: ${this.obstacle}` }
    this.tell(this.unanswered.takeAnswers(reason))
    if (this.hasLeft) this.end(0)
  }

  private rejectInput(reason: string): void {
    if (this.state === 'ending') return
    this.tell([failure('null', { code: ErrorCode.ParseError, message: `ra-multiplex: ${reason}` })])
    this.end(1, reason)
  }

  private editorEnded(): void {
    this.hasLeft = true
    if (this.state === 'open') this.socket?.end()
    else if (this.state !== 'joining' || this.isResuming) this.end(0)
    else setTimeout(() => this.state === 'joining' && this.end(0), LINGER_MS)
  }

  private fromDaemon(frames: Frame[], bytes: Buffer[]): void {
    const { socket } = this
    this.pulse.heard()
    if (this.openingId === undefined && !frames.some(isForClient)) return this.pass(frames, bytes)
    for (const frame of frames) {
      const message = decodeFromServer(frame)
      const isServed = message.kind === 'request' || (message.kind === 'response' && !message.error)
      if (isServed && this.state === 'joining') return this.giveUp(OLD_DAEMON)
      if (message.kind === 'response' && message.id === this.openingId) this.answered(message, frame)
      else if (message.kind === 'notification' && message.method.startsWith(CLIENT_PREFIX))
        this.takeOwn(message.method, message.params)
      else this.pass([frame], bytesOf([frame]))
      if (this.socket !== socket) return
    }
  }

  private pass(frames: Frame[], bytes: Buffer[]): void {
    write(process.stdout, bytes, this.socket)
    for (const frame of frames) this.notePassed(decodeFromServer(frame))
  }

  private notePassed(message: Message): void {
    const { shown, welcome } = this
    if (message.kind === 'response') {
      const asked = this.unanswered.remove(message.id)
      if (asked?.kind === 'request' && asked.method === welcome?.tests.start && !message.error)
        shown.testsEnd = welcome.tests.end
    } else if (message.kind === 'request') shown.noteRequest(message)
    else if (message.kind === 'notification') {
      shown.noteNotification(message)
      const isPart = message.method === '$/progress' && dig(message.params, 'value', 'kind') === undefined
      if (isPart) this.unanswered.gotPart(dig(message.params, 'token'))
    }
  }

  private takeOwn(method: string, params: unknown): void {
    if (method === TO_CLIENT.welcome) {
      this.welcome = params as Welcome
      this.open()
    } else if (method === TO_CLIENT.stderr) {
      unblock(process.stderr)
      writeStderr(String(dig(params, 'text')))
    } else if (method === TO_CLIENT.published) this.tell(this.shown.dropFormer())
    else if (method === TO_CLIENT.farewell) this.obstacle = LOST
  }

  /** Takes the answer to this connection's `initialize`. */
  private answered(response: Response, frame: Frame): void {
    const { approach, isResuming } = this
    this.openingId = undefined
    if (response.error) return void this.refused(response.error)
    const { whyPrivate } = approach
    if (!isResuming) write(process.stdout, bytesOf([frame]), this.socket)
    this.granted ??= dig(resultOf(response), 'capabilities') ?? {}
    this.failures.count = 0
    approach.succeeded()
    // Done only now, as it would delay the start.
    if (!isResuming) void import('../system/heap.js').then(({ keepHeapSmall }) => keepHeapSmall())
    if (whyPrivate)
      this.tell([
        notification('window/logMessage', {
          type: MessageType.Warning,
          message: `ra-multiplex: ${whyPrivate}`,
        }),
      ])
  }

  private async refused(error: NonNullable<Response['error']>): Promise<void> {
    this.socket?.destroy()
    this.socket = undefined
    try {
      if (await this.approach.learn(error)) return void this.join()
    } catch (noServer) {
      return this.giveUp(noServer)
    }
    const reason = error.message.replace(/^ra-multiplex: /, '')
    if (this.isResuming) return this.giveUp(reason)
    this.tell([failure(this.initializeId, error)])
    this.end(1, reason)
  }

  private lost(): void {
    const { failures, unanswered, welcome } = this
    const wasOpen = this.state === 'open'
    this.socket = undefined
    this.state = 'lost'
    this.stdin?.resume()
    const natures = (welcome?.natures ?? []).map(([source, nature]): [RegExp, Nature] => [
      new RegExp(source),
      nature,
    ])
    if (wasOpen) this.tell([...this.shown.lose(), ...unanswered.lose(natures)])
    this.answerAlone()
    if (this.hasLeft) return
    if (this.obstacle) return this.giveUp(this.obstacle)
    const isWanted = !this.isResuming || this.backlog.length > 0 || unanswered.isAwaited || !wasOpen
    if (!isWanted || this.hasShutDown) return
    if (this.openingId === undefined) return void this.join()
    if (failures.count++ === 0) failures.since = Date.now()
    const isFutile = failures.count >= FIRST_TRIES && (!welcome || Date.now() - failures.since >= PATIENCE_MS)
    if (isFutile) return this.giveUp(LOST)
    this.state = 'joining'
    setTimeout(() => void this.join(), PAUSE_MS)
  }

  private warn(problem: string): void {
    this.tell([errorMessage(problem)])
    writeStderr(`ra-multiplex: ${problem}`)
  }

  private giveUp(cause: unknown): void {
    const reason = (this.obstacle = errorText(cause))
    const shown = errorMessage(reason)
    // VS Code tries a failed start five times, with a pop-up for each. So an editor gets a server without features.
    const staysIdle = cause instanceof NoServer && !this.isResuming && !this.isAgent
    const result = { capabilities: {}, serverInfo: { name: 'ra-multiplex' } }
    if (staysIdle) this.tell([success(this.initializeId, result), shown])
    else this.tell([this.isResuming ? shown : refusal(this.initializeId, reason)])
    if (!staysIdle && !this.isResuming) return this.end(1, reason)
    this.state = 'idle'
    for (const text of this.backlog.splice(0)) this.note(decodeFromWindow(text))
    this.answerAlone()
    if (!staysIdle) this.end(1, reason)
  }

  private end(code: number, reason?: string): void {
    if (this.state === 'ending') return
    this.state = 'ending'
    this.socket?.destroy()
    this.socket = undefined
    if (reason) writeStderr(`ra-multiplex: ${reason}`)
    void this.approach.close().finally(() => process.stdout.write('', () => system.processes.exit(code)))
  }
}

/**
 * Adds `lspMux` to the initialization options. If the editor's own are empty or no object, the daemon could not
 * restore them by removing that key, so they travel in `lspMux.options`.
 */
function withLspMux(params: JsonObject, options: JsonObject): JsonObject {
  const own = params.initializationOptions
  const initializationOptions =
    isObject(own) && Object.keys(own).length > 0
      ? { ...own, lspMux: options }
      : { lspMux: { ...options, options: own } }
  return { ...params, initializationOptions }
}
