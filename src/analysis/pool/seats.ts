import { join, relative } from 'node:path'
import { bodyText, type Body } from '../../protocol/body.js'
import { rootParams } from '../../protocol/folders.js'
import { dig, parse, put } from '../../protocol/json.js'
import {
  ErrorCode,
  errorText,
  failure,
  MessageType,
  notificationOf,
  type Message,
} from '../../protocol/message.js'
import { documentUri } from '../../protocol/methods.js'
import type { OpenBuffer } from '../../protocol/open-buffer.js'
import { uriKey, uriPath } from '../../protocol/uri.js'
import { exists, readOrNothing } from '../../system/files.js'
import type { Shedding } from '../endpoints/ports.js'
import { nextWindowId, Window } from '../endpoints/window.js'
import { CHANGE } from '../settings/ports.js'
import { findCheckout } from '../worktrees/git.js'
import type { Placement } from './placement.js'
import type { Pool } from './pool.js'

const INITIALIZE_ID = '"ra-multiplex/worktree"'
const INITIALIZE_ANSWER = `"id":${INITIALIZE_ID}`
/** The agent gets registrations through its first window, and must not get them again through the others. */
const REGISTRATION = /^\{"jsonrpc":"2\.0","id":\d+,"method":"client\/(un)?registerCapability"/
const FOR_ALL = /^(\$\/(cancelRequest|setTrace)|workspace\/didChange(Configuration|WatchedFiles))$/
const FOR_FIRST = /^(initialized?|shutdown|exit|workspace\/didChangeWorkspaceFolders)$/
/** How often to look for a worktree that is idle or deleted. An agent sends no message for either. */
const SWEEP_MS = 1000

interface Seat {
  placement: Placement
  lastUsed: number
}

/**
 * An agent's connection. Claude Code enters a git worktree, or starts a sub-agent in one, without telling its language
 * server. So the connection gets a window for each worktree of the repository whose files it names.
 */
export class Seats {
  /** The windows other than the first, by their worktree's top folder. */
  private readonly others = new Map<string, Seat>()
  /** The documents that the agent has open in a worktree whose window has ended, by key. */
  private readonly parked = new Map<string, OpenBuffer>()
  /** For each open document outside the repository, the window that it was opened in. */
  private readonly strays = new Map<string, Placement>()
  private last: Placement
  private sweep: NodeJS.Timeout | undefined

  constructor(
    private readonly first: Placement,
    private readonly pool: Pool,
  ) {
    this.last = first
  }

  get window(): Window {
    return this.first.window
  }

  get hasQueued(): boolean {
    return this.all.some(({ hasQueued }) => hasQueued)
  }

  get backlog(): number {
    return Math.max(...this.all.map(({ backlog }) => backlog))
  }

  /** Returns false if the agent has ended. */
  receive(message: Message): boolean {
    if (!this.first.isPresent) return false
    if (message.kind === 'invalid') return this.first.receive(message)
    if (message.kind === 'response' || FOR_ALL.test(message.method)) {
      for (const placement of this.all) placement.receive(message)
      return true
    }
    if (FOR_FIRST.test(message.method)) {
      if (/^(shutdown|exit)$/.test(message.method)) this.dropOthers()
      return this.first.receive(message)
    }
    const uri = documentUri(message.params) ?? dig(message.params, 'item', 'uri')
    try {
      if (typeof uri === 'string') this.last = this.placementFor(uri, message.method)
    } catch (error) {
      const text = `ra-multiplex: ${errorText(error)}`
      if (message.kind === 'request')
        this.window.link.send(failure(message.id, { code: ErrorCode.RequestFailed, message: text }))
      else this.window.showMessage(MessageType.Error, text)
      return true
    }
    for (const seat of this.others.values()) if (seat.placement === this.last) seat.lastUsed = Date.now()
    return this.last.receive(message)
  }

  leave(): void {
    this.dropOthers()
    this.first.leave()
  }

  private get all(): Placement[] {
    return [this.first, ...[...this.others.values()].map(({ placement }) => placement)]
  }

  private placementFor(uri: string, method: string): Placement {
    const { checkout } = this.first.launch
    const [key, path] = [uriKey(uri), uriPath(uri)]
    if (!checkout) return this.first
    const top = path === undefined ? undefined : findCheckout(path, checkout.repository)?.top
    if (top === undefined) {
      const placement = this.all.find((each) => each === this.strays.get(key)) ?? this.last
      if (method.endsWith('/didOpen')) this.strays.set(key, placement)
      if (method.endsWith('/didClose')) this.strays.delete(key)
      return placement
    }
    if (top === checkout.top) return this.first
    const placement =
      this.others.get(top)?.placement ??
      this.add(top, join(top, relative(checkout.top, this.first.launch.folder)))
    this.reopen(placement, key, method)
    return placement
  }

  private add(top: string, root: string): Placement {
    const { window: first, connect } = this.first
    const params = {
      ...first.params,
      // The pool must not take this window for a restart of the first, and the agent must not get progress twice.
      processId: null,
      workDoneToken: undefined,
      capabilities: put(first.params.capabilities, 'window.workDoneProgress', undefined),
      ...rootParams([root]),
      initializationOptions: first.statedOptions,
    }
    const link = {
      send: (body: Body, shedding?: Shedding) =>
        this.send(body, typeof shedding === 'object' ? { latest: `${top} ${shedding.latest}` } : shedding),
      close: () => this.others.get(top)?.placement.window === window && this.drop(top),
    }
    const window: Window = new Window(nextWindowId(), link, INITIALIZE_ID, params, 'agent', first.ids)
    const placement = this.pool.admit(window, { ...connect, cwd: root })
    if (!placement.isPresent) throw new Error(`no server can be had for ${root}`)
    placement.isDispensable = true
    this.others.set(top, { placement, lastUsed: Date.now() })
    placement.receive(notificationOf('initialized', {}))
    if (first.settingsChange) placement.receive(notificationOf(CHANGE, first.settingsChange))
    this.sweep ??= setInterval(() => this.dropUnused(), SWEEP_MS)
    return placement
  }

  private send(body: Body, shedding: Shedding | undefined): void {
    const head = (typeof body === 'string' ? body : body.head).slice(0, 100)
    if (head.includes(INITIALIZE_ANSWER)) {
      const problem = dig(parse(bodyText(body)), 'error', 'message')
      if (typeof problem === 'string') this.window.showMessage(MessageType.Error, problem)
    } else if (!REGISTRATION.test(head)) this.window.link.send(body, shedding)
  }

  /**
   * Opens a parked document in its worktree's new window. Agents never close a document, and so never open it again.
   */
  private reopen(placement: Placement, key: string, method: string): void {
    const buffer = this.parked.get(key)
    if (!this.parked.delete(key) || !buffer || method.endsWith('/didOpen')) return
    const { uri, languageId, version } = buffer
    // An edit applies to the agent's last text. All else is answered from the disk.
    const text = method.endsWith('/didChange')
      ? buffer.text.toString()
      : readOrNothing(uriPath(key) ?? '').toString()
    placement.receive(
      notificationOf('textDocument/didOpen', { textDocument: { uri, languageId, version, text } }),
    )
  }

  /** An agent does not say when it has left a worktree. */
  private dropUnused(): void {
    const timeout = this.pool.config.instance_timeout
    for (const [top, { placement, lastUsed }] of this.others) {
      const isIdle = timeout !== false && Date.now() - lastUsed >= timeout * 1000 && !placement.isBusy
      if (isIdle || !exists(top)) this.drop(top)
    }
  }

  private dropOthers(): void {
    for (const top of this.others.keys()) this.drop(top)
  }

  private drop(top: string): void {
    const placement = this.others.get(top)?.placement
    if (!placement) return
    const { buffers, agentFiles, paths } = placement.window
    this.others.delete(top)
    if (this.last === placement) this.last = this.first
    placement.leave()
    for (const key of exists(top) ? new Set([...buffers.keys(), ...agentFiles.keys()]) : []) {
      const buffer = agentFiles.get(key)?.own ?? buffers.get(key)
      if (!buffer) continue
      buffer.uri = paths?.swapUri(buffer.uri) ?? buffer.uri
      this.parked.set(uriKey(buffer.uri), buffer)
    }
    if (this.others.size > 0) return
    clearInterval(this.sweep)
    this.sweep = undefined
  }
}
