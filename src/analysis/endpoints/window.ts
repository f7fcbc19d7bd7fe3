import type { Registration, TraceValue } from 'vscode-languageserver-protocol'
import type { Body } from '../../protocol/body.js'
import { folderUris } from '../../protocol/folders.js'
import { dig, isEmpty, type JsonObject } from '../../protocol/json.js'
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
import { DOCTOR, type Role } from '../../protocol/role.js'
import { Features } from '../capabilities/features.js'
import { outlineOfBody } from './outline.js'
import type { Checker, Disk, Log, Overlay, Paths, Shedding, WindowLink } from './ports.js'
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

/** One source's new diagnostics for one file. */
export interface ListUpdate {
  key: string
  uri: string
  source: string
  /** JSON text. */
  list: string
  version: number | undefined
  /** Send it even if the window has the same under this version. */
  always?: boolean
}

/** A file that a coding agent has open. */
export interface AgentFile {
  /** The file's `Disk.stamp` when the agent's view last followed it. */
  stamp: string
  /** The text that the agent last sent, if the file on disk is newer. The agent's next `didChange` applies to this. */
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
  wasDeferred: boolean
}

/** One editor connection, with all that it takes along when it moves to another instance. */
export class Window {
  /** `waiting` for its `initialize` result; `answered`, and yet to send `initialized`; `ready` for any message. */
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
  /** The second server that runs its tests, if its own may not. Without `mayStart`, only one that it has used. */
  tester: ((mayStart: boolean) => Checker | undefined) | undefined
  readonly spelling: Spelling
  /** How often it has changed its own view. */
  edits = 0
  /** Orders windows by their last message. */
  lastActive = 0
  trace: TraceValue
  /** Its initialization options, or the settings that have since replaced them. */
  statedOptions: unknown
  /** If it `hasNoSettings`: those for the load that it has taken from a person's window. */
  lentOptions: unknown
  /** The params of its last `workspace/didChangeConfiguration`. */
  settingsChange: JsonObject | undefined
  /** By item, what it has answered to `workspace/configuration` since then. */
  readonly settingsAnswers = new Map<string, unknown>()
  /**
   * Whether it has sent a message that is no part of an editor's start. By then it has sent any settings that it has.
   */
  isAtWork = false
  /** Whether it has asked for a check by hand, as with `rust-analyzer/runFlycheck`. */
  hasAskedForCheck = false
  /** Whether it is connected through our stdio client, which takes the notifications of `TO_CLIENT`. */
  hasClient = false
  /** What the client has kept from its connection to an earlier daemon. */
  resumed: Resumption | undefined
  /** Whether its legend of semantic tokens is an earlier server's, and differs from the present one's. */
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
    this.statedOptions = params.initializationOptions
    this.trace = params.trace === 'messages' || params.trace === 'verbose' ? params.trace : 'off'
  }

  get options(): unknown {
    return this.lentOptions ?? this.statedOptions
  }

  /** Whether it is an agent that has stated no setting at all, and so is served under a person's. */
  get hasNoSettings(): boolean {
    if (this.role !== 'agent' && this.editor !== DOCTOR) return false
    return [this.statedOptions, this.settingsChange?.settings, ...this.settingsAnswers.values()].every(
      isEmpty,
    )
  }

  /** Whether it is alone among these windows, or a person whose settings all the others take. */
  decidesSettingsOf(windows: Iterable<Window>): boolean {
    return [...windows].every(
      (each) => each === this || each.role === 'query' || (each.hasNoSettings && !this.isAgent),
    )
  }

  get editor(): string | null {
    const name = dig(this.params, 'clientInfo', 'name')
    return typeof name === 'string' ? name.slice(0, 80) : null
  }

  /**
   * Whether a changed file is part of its view. The file is in the worktree of `overlay`; without one, the server's.
   */
  isConcerned(key: string, overlay: Overlay | undefined): boolean {
    return overlay ? overlay === this.overlay : !this.overlay?.contains(key)
  }

  /**
   * Whether it is an agent that may be sent diagnostics: from a message of its own until someone else changes a file.
   */
  get isListening(): boolean {
    return this.isAgent && this.foreignChanges.size === 0
  }

  /** The files of its own worktree. `base` is the server's. */
  diskOr(base: Disk): Disk {
    return this.overlay?.disk ?? base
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

  /** Takes the response to a request made by `ask`, or returns false if it is to another. */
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

  /** Sends the client what it needs to connect this window again, and cannot learn from the LSP messages. */
  welcome({ offer, habits }: ServerLink): void {
    const natures = habits.natures.map(([{ source }, nature]): Welcome['natures'][0] => [source, nature])
    this.tellClient(TO_CLIENT.welcome, {
      offer,
      options: this.statedOptions,
      natures,
      tests: habits.tests,
    } satisfies Welcome)
  }

  tellClient(method: string, params?: unknown, shedding?: Shedding): void {
    if (this.hasClient) this.write(notification(method, params), shedding)
  }

  /** The client writes it to its own stderr. Without a client it goes as a warning, as Neovim logs nothing less. */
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
