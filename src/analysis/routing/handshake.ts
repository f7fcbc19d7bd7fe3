import { folderOf } from '../../protocol/folders.js'
import { dig, isObject, put, type JsonObject } from '../../protocol/json.js'
import { MessageType, notification, resultOf, success, type Response } from '../../protocol/message.js'
import { pathUri } from '../../protocol/uri.js'
import { Alarm } from '../../util/alarm.js'
import type { Clock } from '../../util/clock.js'
import { hasOtherLegend, withRegistered } from '../capabilities/providers.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import { habitsOf } from '../habits/index.js'
import type { Registrations } from '../server-state/registrations.js'

const TOKEN = 'ra-multiplex/initialize'
/** How long a server is given to register its features, before a window is told of them once and for all. */
const REGISTRATION_MS = 1000

export interface Start {
  /** The `initialize` params of the window that the server is started for. */
  params: JsonObject
  /** The folders, if they are not that window's own. */
  roots: string[] | undefined
  options: unknown
  trace: string
}

/** The one `initialize` that each server process gets, and the result that each window gets. */
export class Handshake {
  private upAt = 0
  private readonly alarm: Alarm

  constructor(
    private readonly windows: ReadonlySet<Window>,
    private readonly server: ServerLink,
    private readonly registrations: Registrations,
    private readonly clock: Clock,
    private readonly start: () => Start,
    onAnswer: () => void,
  ) {
    this.alarm = new Alarm(clock, () => (this.answerWindows(), onAnswer()))
  }

  get folders(): unknown {
    const { roots, params } = this.start()
    if (roots) return roots.length > 0 ? roots.map(folderOf) : null
    return params.workspaceFolders ?? null
  }

  /** `done` is called before any window is answered; with a reason if the server refused. */
  begin(done: (refusal?: string) => void): void {
    const { params, roots, options, trace } = this.start()
    const place = roots && {
      rootPath: roots[0] ?? null,
      rootUri: roots[0] === undefined ? null : pathUri(roots[0]),
      workspaceFolders: this.folders,
    }
    const own = {
      // Some servers exit with this process.
      processId: process.pid,
      capabilities: this.server.offer,
      initializationOptions: options,
      trace: 'trace' in params || trace !== 'off' ? trace : undefined,
      workDoneToken: params.workDoneToken === undefined ? undefined : TOKEN,
    }
    this.server.ask(
      'initialize',
      { ...params, ...place, ...own },
      (response) => response && this.finish(response, done),
    )
  }

  /** Returns false if the progress is not that of the `initialize`. */
  progress(token: unknown, value: unknown): boolean {
    for (const window of token === TOKEN ? this.windows : []) {
      const own = window.phase === 'waiting' ? window.params.workDoneToken : undefined
      if (own !== undefined) window.send(notification('$/progress', { token: own, value }))
    }
    return token === TOKEN
  }

  answerWindows(): void {
    if (this.server.isUp)
      for (const window of this.windows) if (window.phase === 'waiting') this.answer(window)
  }

  dispose(): void {
    this.alarm.cancel()
  }

  private finish(response: Response, done: (refusal?: string) => void): void {
    if (response.error) return done(response.error.message)
    const { server } = this
    server.result = resultOf(response)
    server.habits = habitsOf(dig(server.result, 'serverInfo', 'name'), server.habits)
    server.isUp = true
    this.upAt = this.clock.now()
    // rust-analyzer exits on any other message at this point.
    server.send(notification('initialized', {}))
    done()
    this.answerWindows()
  }

  private endTokens(window: Window): void {
    window.hasOldLegend = true
    window.granted = put(window.granted, 'semanticTokensProvider', undefined)
    window.log(
      MessageType.Warning,
      'the new server numbers its semantic tokens differently. Restart it from the editor to get them back.',
    )
  }

  private answer(window: Window): void {
    const { result, capabilities, habits } = this.server
    const fit = this.server.fit(window.features)
    const mayMiss = habits.registersFeatures && this.clock.now() < this.upAt + REGISTRATION_MS
    if (mayMiss && fit.lacksRegistration) return this.alarm.ringBy(this.upAt + REGISTRATION_MS)
    // The daemon pulls diagnostics for a window that cannot follow their registration.
    const unfollowed = this.registrations
      .missedBy(window)
      .filter(({ method }) => method !== 'textDocument/diagnostic')
    const version = dig(result, 'serverInfo', 'version')
    const declared = isObject(capabilities)
      ? habits.declare(withRegistered(capabilities, unfollowed), window.params, fit, version)
      : capabilities
    if (!window.resumed) window.granted = declared
    else if (hasOtherLegend(window.features, window.granted, capabilities)) this.endTokens(window)
    // Behind a script, the server's habits were not known when the window joined.
    window.welcome(this.server)
    window.phase = 'answered'
    window.send(
      success(window.initializeId, isObject(result) ? { ...result, capabilities: window.granted } : result),
    )
  }
}
