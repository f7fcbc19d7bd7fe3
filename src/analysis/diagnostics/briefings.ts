import { Alarm } from '../../util/alarm.js'
import type { DiskLooks } from '../calls/disk-looks.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { ListUpdate, Told, Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
import type { Views } from '../views/views.js'
import type { DiskPushes } from './disk-pushes.js'
import { CHECKED, splitList, merge, NONE, PUSHED, type Publications } from './publications.js'
import type { Pulling } from './pulling.js'
import type { Pushes } from './pushes.js'

interface Dependencies {
  driver: Driver
  server: ServerLink
  views: Views
  publications: Publications
  pushes: Pushes
  fromDisk: DiskPushes
  pulling: Pulling
  diskLooks: DiskLooks
}

function includesAll(list: string, earlier: string): boolean {
  if (earlier === NONE || earlier === list) return true
  const items = new Set(splitList(list))
  return splitList(earlier).every((item) => items.has(item))
}

/**
 * Decides which diagnostics an agent is sent. An agent hands each to its model and cannot take one back, so it gets a
 * list only if that is true now, and only while it is listening.
 */
export class Briefings extends Part {
  private readonly alarm: Alarm

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
    this.alarm = new Alarm(this.clock, () => this.briefAll())
  }

  /** An agent has sent a message, and all changes on disk before that are known. It listens from now on. */
  listen(window: Window): void {
    window.foreignChanges.clear()
    this.uses.pulling.of(window)?.endPause()
    this.brief(window)
  }

  override agentListChanged(window: Window, { key, uri, source, version, always }: ListUpdate): void {
    if (window.role === 'query') return
    const told = window.told.get(key) ?? { uri, list: NONE, version, isOwed: false, wasDeferred: false }
    window.told.set(key, Object.assign(told, { uri, version }))
    if (!this.isOfCheck(source)) told.isOwed ||= always ?? false
    if (source === PUSHED) told.wasDeferred = !this.isOfCheck(source) && !window.isListening
    this.briefOn(window, key, told)
  }

  briefAll(): void {
    for (const window of this.uses.pulling.windows) this.brief(window)
  }

  /** What the server itself has found in a file, as JSON text. */
  ownList(window: Window, key: string): string {
    const lists = [...(window.publications.get(key)?.lists ?? [])]
    return merge(lists.flatMap(([source, list]) => (this.isOfCheck(source) ? [] : [list])))
  }

  private isOfCheck(source: string): boolean {
    return source === CHECKED || (source === PUSHED && this.uses.pushes.areAboutDisk)
  }

  private brief(window: Window): void {
    for (const [key, told] of window.told) this.briefOn(window, key, told)
  }

  private briefOn(window: Window, key: string, told: Told): void {
    const { server, pulling, pushes, diskLooks } = this.uses
    const pulls = pulling.of(window)
    if (!server.isUp || !pulls || diskLooks.isLookingFor(window)) return
    const list = merge(
      [this.ownList(window, key), this.checkedList(window, key)].filter((each) => each !== NONE),
    )
    if (!window.isListening) {
      // An empty list tells a model nothing, and clears the diagnostics that are no longer true.
      if (!includesAll(list, told.list)) this.send(window, key, told, NONE)
    } else if (told.wasDeferred && this.clock.now() < pushes.quietAt) this.alarm.ringBy(pushes.quietAt)
    else if (!pulls.isPending(key)) {
      if (told.isOwed || list !== told.list) this.send(window, key, told, list)
      told.isOwed = told.wasDeferred = false
      if (!window.publications.has(key) && list === NONE) window.told.delete(key)
    }
  }

  /** The check has read the file on disk, so its results are left out if the agent's text differs. */
  private checkedList(window: Window, key: string): string {
    const { pushes, fromDisk, views } = this.uses
    const list = pushes.areAboutDisk ? fromDisk.currentList(window, key) : NONE
    const buffer = list === NONE ? undefined : window.buffers.get(key)
    return buffer && !buffer.text.is(views.textOnDisk(window, key)) ? NONE : list
  }

  private send(window: Window, key: string, told: Told, list: string): void {
    const { pushes, publications } = this.uses
    told.list = list
    // Claude Code drops a list whose version is not its latest.
    publications.send(
      window,
      key,
      told.uri,
      pushes.isPushing ? told.version : window.bufferOf(key)?.version,
      list,
    )
  }
}
