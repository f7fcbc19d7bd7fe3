import type { Holds } from '../calls/holds.js'
import { testAttention } from '../diagnostics/attention.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Reloading } from '../habits/habits.js'
import type { Driver } from '../parts/driver.js'
import { LOAD_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'
import type { Activity } from '../server-state/activity.js'
import type { Loading } from '../server-state/loading.js'
import type { Settings } from '../settings/settings.js'

export interface Reload {
  /** The requests that are still needed when their time has come. */
  methods(): string[]
  settings?: Reloading['settings']
  /** The server has just been sent file events, and may begin the load by itself. */
  followsEvents?: boolean
}

interface Dependencies {
  driver: Driver
  server: ServerLink
  settings: Settings
  loading: Loading
  activity: Activity
  holds: Holds
}

/** Makes the server load again in the same process, and has some requests wait for the end of that. */
export class Reloads extends Part {
  private readonly due: { reload: Reload; heard: () => void; isEarly: boolean }[] = []
  /** How many loads this process has ended, and how many when it was last asked about one. */
  private loads = { ended: 0, verified: 1 }
  /** Its last answer was that the load is not whole, so a second try would end the same. */
  private hasRetried = false

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
  }

  start(reload: Reload): void {
    const { server, settings, loading } = this.uses
    if (!server.isUp) return
    if (!server.habits.status) return this.send(reload.methods())
    if (reload.settings) settings.switched?.force(reload.settings)
    const entry = { reload, heard: loading.expectReload(), isEarly: reload.followsEvents === true }
    this.due.push(entry)
    if (entry.isEarly) this.clock.after(LOAD_MS.ownReload, () => (entry.isEarly = false))
  }

  /**
   * After a load that brings a new dependency, rust-analyzer may keep a crate graph that it made before it had read
   * that crate. These requests have it make another.
   */
  verify(rebuildMethods: string[]): void {
    const { server, holds } = this.uses
    if (this.loads.ended <= this.loads.verified || rebuildMethods.length === 0 || !server.isUp) return
    this.loads.verified = this.loads.ended
    const release = holds.add(undefined, 'the server is being asked whether its load is whole')
    testAttention(server, (attention) => {
      release()
      if (attention === 'mute' && !this.hasRetried) this.start({ methods: () => rebuildMethods })
      this.hasRetried = attention === 'mute'
    })
  }

  override advance(): void {
    const { server, settings, activity } = this.uses
    if (this.due.length === 0 || settings.switched?.areBeingFetched) return
    if (this.due.some(({ isEarly }) => isEarly) && !activity.reportsLoad) return
    const due = this.due.splice(0)
    // A rebuild must come last, so only the last of two equal requests is sent.
    this.send([...new Set(due.flatMap(({ reload }) => reload.methods()).reverse())].reverse())
    // The server sends its new status after its answer to a reload, and before that to the next request.
    server.ask(server.habits.ping.method, server.habits.ping.params, (response) => {
      for (const { heard } of due) heard()
      if (response) activity.reloadHeard()
    })
  }

  override loadEnded(): void {
    this.loads.ended++
    this.uses.settings.switched?.force(undefined)
  }

  override serverLost(): void {
    this.loads = { ended: 0, verified: 1 }
    for (const { heard } of this.due.splice(0)) heard()
  }

  private send(methods: string[]): void {
    for (const method of methods) this.uses.server.ask(method, undefined, () => {})
  }
}
