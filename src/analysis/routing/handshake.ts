import type { Body } from '../../protocol/body.js'
import { rootParams } from '../../protocol/folders.js'
import { dig, isObject, put } from '../../protocol/json.js'
import { MessageType, notification, resultOf, success, type Response } from '../../protocol/message.js'
import { Alarm } from '../../util/alarm.js'
import { hasOtherLegend, withRegistered } from '../capabilities/providers.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import { habitsOf } from '../habits/index.js'
import type { Driver } from '../parts/driver.js'
import { REGISTRATION_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'
import type { Registrations } from '../server-state/registrations.js'
import type { Trace } from '../server-state/trace.js'
import type { Settings } from '../settings/settings.js'
import type { Host } from './host.js'

const TOKEN = 'ra-multiplex/initialize'

interface Dependencies {
  driver: Driver
  windows: ReadonlySet<Window>
  server: ServerLink
  /** The window that the server is started for. */
  first: Window
  registrations: Registrations
  settings: Settings
  trace: Trace
  host: Host
}

/** The one `initialize` that each server process gets, and the result that each window gets. */
export class Handshake extends Part {
  private upAt = 0
  private readonly alarm: Alarm

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
    this.alarm = new Alarm(this.clock, () => this.answerWindows())
  }

  get folders(): unknown {
    const roots = this.uses.host.roots()
    return (roots ? rootParams(roots) : this.uses.first.params).workspaceFolders ?? null
  }

  /** `write` reaches a process that has just started. */
  begin(write: (body: Body) => void): void {
    const { server, first, settings, host } = this.uses
    server.attach(write)
    settings.switched?.starting()
    const { params } = first
    const roots = host.roots()
    const trace = this.uses.trace.level
    const own = {
      // pyright and others exit when this process does, so it must be the daemon and not an editor. An editor gives
      // none to a server in a container, which would not find it; a query cannot know.
      processId: typeof params.processId === 'number' && first.role !== 'query' ? process.pid : null,
      capabilities: server.offer,
      initializationOptions: settings.options,
      trace: 'trace' in params || trace !== 'off' ? trace : undefined,
      workDoneToken: params.workDoneToken === undefined ? undefined : TOKEN,
    }
    server.ask(
      'initialize',
      { ...params, ...(roots && rootParams(roots)), ...own },
      (response) => response && this.finish(response),
    )
  }

  /** Returns false if the progress is not that of the `initialize`. */
  progress(token: unknown, value: unknown): boolean {
    for (const window of token === TOKEN ? this.uses.windows : []) {
      const own = window.phase === 'waiting' ? window.params.workDoneToken : undefined
      if (own !== undefined) window.send(notification('$/progress', { token: own, value }))
    }
    return token === TOKEN
  }

  answerWindows(): void {
    if (this.uses.server.isUp)
      for (const window of this.uses.windows) if (window.phase === 'waiting') this.answer(window)
  }

  private finish(response: Response): void {
    const { server, host } = this.uses
    if (response.error) return host.initialized(response.error.message)
    const isRestart = server.result !== undefined
    server.result = resultOf(response)
    server.habits = habitsOf(dig(server.result, 'serverInfo', 'name'), server.habits)
    server.isUp = true
    this.upAt = this.clock.now()
    // rust-analyzer exits on any other message at this point.
    server.send(notification('initialized', {}))
    this.emit('serverUp', isRestart)
    host.initialized()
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
    const { result, capabilities, habits } = this.uses.server
    const fit = this.uses.server.fit(window.features)
    const mayMiss = habits.registersFeatures && this.clock.now() < this.upAt + REGISTRATION_MS.start
    if (mayMiss && fit.lacksRegistration) return this.alarm.ringBy(this.upAt + REGISTRATION_MS.start)
    // The daemon pulls diagnostics for a window that cannot follow their registration.
    const unfollowed = this.uses.registrations
      .missedBy(window)
      .filter(({ method }) => method !== 'textDocument/diagnostic')
    const version = dig(result, 'serverInfo', 'version')
    const provided = isObject(capabilities)
      ? habits.provide(withRegistered(capabilities, unfollowed), window.params, fit, version)
      : capabilities
    if (!window.resumed) window.granted = provided
    else if (hasOtherLegend(window.features, window.granted, capabilities)) this.endTokens(window)
    // The habits of a server behind a wrapper script were not yet known when the window joined.
    window.welcome(this.uses.server)
    window.phase = 'answered'
    window.send(
      success(window.initializeId, isObject(result) ? { ...result, capabilities: window.granted } : result),
    )
  }
}
