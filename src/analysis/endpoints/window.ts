import type { Registration, TraceValue } from 'vscode-languageserver-protocol'
import type { Body } from '../../protocol/body.js'
import { folderUris } from '../../protocol/folders.js'
import { dig, type JsonObject } from '../../protocol/json.js'
import {
  MessageType,
  notification,
  request,
  resultOf,
  withId,
  type RawId,
  type Request,
  type Response,
} from '../../protocol/message.js'
import type { OpenBuffer } from '../../protocol/open-buffer.js'
import type { OpenNotebook } from '../../protocol/open-notebook.js'
import { registrationName, TO_CLIENT, type Resumption, type Welcome } from '../../protocol/resumption.js'
import type { Role } from '../../protocol/role.js'
import { Features } from '../capabilities/features.js'
import { outlineOfBody } from './outline.js'
import type { Checker, Log, Overlay, Paths, Shedding, WindowLink } from './ports.js'
import type { ServerLink } from './server-link.js'
import { Spelling } from './spelling.js'

/** With more, one window could use up the daemon's memory. */
const MAX_TEXT_LENGTH = 128 * 1024 * 1024

/** What a window has been published for one file. Each list is JSON text. */
export interface Publication {
  uri: string
  /** By source: the server's own publications, and each provider that the daemon pulls. */
  lists: Map<string, string>
  /** The version and the merged list that were last sent. */
  version?: number
  sent?: string
}

/** A file that a coding agent has open. */
export interface AgentFile {
  /** The state of the file on disk that the agent's view has taken in. */
  stamp: string
  /** Its own last text, while its view has the disk's newer one. Its next edit applies to this. */
  own?: OpenBuffer
}

/** What an agent has been sent of one file's diagnostics, which is less than an editor would have. */
export interface Told {
  uri: string
  /** JSON text. */
  list: string
  version: number | undefined
  /** A publication is due even if it says the same, as the agent may be waiting for one. */
  isOwed: boolean
  /** The server pushed the file's latest list while the agent was not listening. */
  wasHeld: boolean
}

/** One editor connection, with all that it takes along when it moves to another instance. */
export class Window {
  /** Waiting for the `initialize` result; then for its own `initialized`; then at work. */
  phase: 'waiting' | 'answered' | 'ready' = 'waiting'
  readonly features: Features
  /** The server capabilities in its `initialize` result. */
  granted: unknown
  /** These five are by `uriKey`. */
  readonly buffers = new Map<string, OpenBuffer>()
  readonly notebooks = new Map<string, OpenNotebook>()
  readonly publications = new Map<string, Publication>()
  readonly agentFiles = new Map<string, AgentFile>()
  readonly told = new Map<string, Told>()
  /** The files that others have changed on disk since an agent's last message. */
  readonly foreignChanges = new Set<string>()
  readonly isAgent: boolean
  /** What it has been told to register, by method and id. */
  readonly registrations = new Map<string, Registration>()
  /** Only a guest has these three. All that the daemon keeps of it is then under the base's paths. */
  overlay: Overlay | undefined
  paths: Paths | undefined
  checker: Checker | undefined
  readonly spelling: Spelling
  /** How often it has changed its own view. */
  edits = 0
  /** Orders windows by their last message. */
  lastActive = 0
  trace: TraceValue
  /** Its initialization options, or the settings that have since replaced them. */
  options: unknown
  /** The params of its last `workspace/didChangeConfiguration`. */
  settingsChange: JsonObject | undefined
  /** By item, what it has answered to `workspace/configuration` since then. */
  readonly settingsAnswers = new Map<string, unknown>()
  /** Whether it has sent more than an editor does as it starts, and so has said what settings it has. */
  isAtWork = false
  /** Whether it has started the server's outside check by hand. */
  hasAskedForCheck = false
  /** Whether it comes through a client that outlives the daemon, and takes the notifications that are meant for one. */
  hasClient = false
  /** What that client has kept of it from an earlier connection. */
  resumed: Resumption | undefined
  /** Whether it knows semantic tokens by the numbers of an earlier server. */
  hasOldLegend = false
  /** The log of the instance that it is on. */
  instanceLog: Log | undefined
  private readonly asked = new Map<number, (result: unknown) => void>()
  private textLength = 0

  constructor(
    readonly id: number,
    readonly link: WindowLink,
    readonly initializeId: RawId,
    /** The params of its `initialize`, without `lspMux`. */
    readonly params: JsonObject,
    readonly role: Role = 'editor',
    /** Windows that share a connection share the series of ids for requests to it. */
    readonly ids = { last: 0 },
  ) {
    this.isAgent = role !== 'editor'
    this.spelling = new Spelling(folderUris(params))
    this.features = new Features(params.capabilities)
    this.options = params.initializationOptions
    this.trace = params.trace === 'messages' || params.trace === 'verbose' ? params.trace : 'off'
  }

  get editor(): string | null {
    const name = dig(this.params, 'clientInfo', 'name')
    return typeof name === 'string' ? name.slice(0, 80) : null
  }

  /** Whether a change on disk is one of its view: in the worktree of `overlay`, or without one as the server sees it. */
  isConcerned(key: string, overlay: Overlay | undefined): boolean {
    return overlay ? overlay === this.overlay : !this.overlay?.contains(key)
  }

  /** Whether it is an agent that may be sent diagnostics: from a message of its own until another changes a file. */
  get isListening(): boolean {
    return this.isAgent && this.foreignChanges.size === 0
  }

  get hasDocuments(): boolean {
    return this.buffers.size + this.notebooks.size > 0
  }

  /** The keys of its open documents and notebook cells. */
  get documentKeys(): string[] {
    return [this.buffers, ...[...this.notebooks.values()].map(({ buffers }) => buffers)].flatMap((map) => [
      ...map.keys(),
    ])
  }

  /** An open document, or a cell of an open notebook. */
  bufferOf(key: string): OpenBuffer | undefined {
    let buffer = this.buffers.get(key)
    if (!buffer) for (const { buffers } of this.notebooks.values()) buffer ??= buffers.get(key)
    return buffer
  }

  toString(): string {
    return `window ${this.id}${this.editor ? ` (${this.editor})` : ''}`
  }

  /** Notes that its buffers grew or shrank by so many characters. Throws past the limit. */
  countText(change: number): void {
    this.textLength += change
    if (this.textLength <= MAX_TEXT_LENGTH) return
    throw new Error(`its open files are past the limit of ${MAX_TEXT_LENGTH} characters`)
  }

  /** `method` is that of the request, if this is an answer. */
  send(body: Body, shedding?: Shedding, method?: string): void {
    const spelt = this.spelling.toWindow(body)
    this.write(this.paths?.toWindow(spelt, method) ?? spelt, shedding)
  }

  /** Sends a request under an id of the window's own series, and returns that id. */
  forward(message: Request, shedding?: Shedding): number {
    this.send(withId(message, ++this.ids.last), shedding)
    return this.ids.last
  }

  /** Sends a request that the daemon has already answered for the server. */
  tell(method: string, params?: unknown, shedding?: Shedding): void {
    this.forward(request(method, params), shedding)
  }

  /** Sends a request of the daemon's own. `take` gets undefined for an error. */
  ask(method: string, params: unknown, take: (result: unknown) => void): void {
    this.asked.set(this.forward(request(method, params)), take)
  }

  /** Hands over the response to such a request, or returns false if it is to none. */
  takeResponse(response: Response): boolean {
    const take = this.asked.get(Number(response.id))
    this.asked.delete(Number(response.id))
    take?.(resultOf(response))
    return take !== undefined
  }

  /** Takes up where an earlier connection has left off. */
  resume(resumed: Resumption): void {
    this.resumed = resumed
    this.granted = resumed.granted
    this.ids.last = resumed.lastId
    for (const each of resumed.registrations) this.registrations.set(registrationName(each), each)
  }

  /** Tells its client what that needs to bring it back, and cannot learn from the messages that pass. */
  welcome({ offer, habits }: ServerLink): void {
    const natures = habits.natures.map(([{ source }, nature]): Welcome['natures'][0] => [source, nature])
    this.tellClient(TO_CLIENT.welcome, {
      offer,
      options: this.options,
      natures,
      tests: habits.tests,
    } satisfies Welcome)
  }

  tellClient(method: string, params?: unknown, shedding?: Shedding): void {
    if (this.hasClient) this.write(notification(method, params), shedding)
  }

  /** A client writes it to its own stderr, where a server's would be. Neovim does not log a lesser message. */
  showStderr(text: string): void {
    if (this.hasClient) this.tellClient(TO_CLIENT.stderr, { text }, 'drop')
    else this.write(notification('window/logMessage', { type: MessageType.Warning, message: text }), 'drop')
  }

  log(type: number, message: string): void {
    this.send(notification('window/logMessage', { type, message: `ra-multiplex: ${message}` }), 'drop')
  }

  showMessage(type: number, message: string): void {
    this.send(notification('window/showMessage', { type, message }), { latest: `message ${type}` })
  }

  private write(body: Body, shedding: Shedding | undefined): void {
    this.instanceLog?.trace?.(`-> ${String(this)}: ${outlineOfBody(body)}`)
    this.link.send(body, shedding)
  }
}

let lastWindowId = 0

export function nextWindowId(): number {
  return ++lastWindowId
}

export function lastActive(windows: Iterable<Window>): Window | undefined {
  return [...windows].sort((a, b) => b.lastActive - a.lastActive)[0]
}
