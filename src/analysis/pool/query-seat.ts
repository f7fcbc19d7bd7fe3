import { dig } from '../../protocol/json.js'
import { PAUSE, readSubject, RESUME, REVIEW, type Connect, type Review } from '../../protocol/lsp-mux.js'
import { ErrorCode, errorText, failure, success, type Message, type Request } from '../../protocol/message.js'
import { uriPath } from '../../protocol/uri.js'
import { readOrNothing, realPath } from '../../system/files.js'
import { mapPaced } from '../../system/pace.js'
import { MAX_DELAY_MS } from '../../util/clock.js'
import type { Window } from '../endpoints/window.js'
import type { Instance } from '../instance/instance.js'
import { differingParts, planLaunch } from '../workspace/launch.js'
import type { Placement } from './placement.js'
import type { Pool } from './pool.js'

/** Editors send one kind of line end, and Neovim adds a last one. */
const plain = (text: string): string => text.replace(/^\ufeff|\r(?=\n)/g, '').replace(/\n$/, '')

/**
 * A query's connection. It answers the requests that concern the whole pool, and lets the window wait for the caller's
 * next query, which spares that a joining and a comparison of worktrees.
 */
export class QuerySeat {
  private timer: NodeJS.Timeout | undefined
  private lookedAt: { instance: Instance; changes: number } | undefined

  constructor(
    private readonly placement: Placement,
    private readonly connect: Connect,
    private readonly pool: Pool,
  ) {}

  get window(): Window {
    return this.placement.window
  }

  get hasQueued(): boolean {
    return this.placement.hasQueued
  }

  get backlog(): number {
    return this.placement.backlog
  }

  /** Returns false if the query has ended. */
  receive(message: Message): boolean {
    if (!this.placement.isPresent) return false
    if (message.kind === 'notification' && message.method === PAUSE) this.pause()
    else if (message.kind !== 'request') return this.placement.receive(message)
    else if (message.method === RESUME) this.answer(message, this.resume(message.params))
    else if (message.method === REVIEW) this.answer(message, this.review(message.params))
    else return this.placement.receive(message)
    return true
  }

  leave(): void {
    clearTimeout(this.timer)
    this.placement.leave()
  }

  private answer({ id }: Request, result: Promise<unknown>): void {
    const { link } = this.window
    result.then(
      (value) => link.send(success(id, value)),
      (error: unknown) =>
        link.send(failure(id, { code: ErrorCode.RequestFailed, message: errorText(error) })),
    )
  }

  private pause(): void {
    const seconds = this.pool.config.instance_timeout
    this.placement.isDispensable = true
    clearTimeout(this.timer)
    if (seconds !== false)
      this.timer = setTimeout(() => this.window.link.close(), Math.min(seconds * 1000, MAX_DELAY_MS))
  }

  /** Does what a new query's joining would. The window leaves if that one would go to another server. */
  private async resume(params: unknown): Promise<boolean> {
    const { placement, pool, window } = this
    const subject = readSubject(params)
    clearTimeout(this.timer)
    placement.isDispensable = false
    const { instance, launch } = placement
    const [{ wish }] = await Promise.all([pool.planFor(window, { ...this.connect, ...subject }), this.look()])
    const fits =
      !!instance &&
      instance.windows.has(window) &&
      differingParts(planLaunch(wish, pool.config), launch).length === 0 &&
      !instance.whyStale(window, launch)
    placement.caller.subject = subject.query
    if (!fits) this.leave()
    else if (!window.overlay) instance?.freshness.joining(window)
    return fits
  }

  /** A look at all of a project's inputs takes longer than most queries, so it follows only a change. */
  private async look(): Promise<void> {
    const { instance } = this.placement
    if (!instance) return
    await instance.freshness.noteEvents()
    if (this.lookedAt?.instance === instance && this.lookedAt.changes === instance.changes) return
    this.lookedAt = { instance, changes: instance.changes }
    await instance.look()
  }

  private async review(params: unknown): Promise<Review> {
    const uris = [dig(params, 'textDocuments') ?? []].flat().map((each) => String(dig(each, 'uri')))
    const loads = this.placement.instance?.freshness.loads ?? []
    await Promise.all(loads.map(({ learning }) => learning))
    const editors = await this.unsavedFiles()
    const unsaved = await mapPaced(uris, (uri) => {
      const editor = editors.get(realPath(uriPath(uri) ?? ''))
      return editor === undefined ? [] : { uri, editor }
    })
    return { unsaved: unsaved.flat(), featuresOff: loads.flatMap(({ featuresOff }) => featuresOff) }
  }

  /** By real path, the name of an editor that has unsaved text of the file. */
  private async unsavedFiles(): Promise<Map<string, string | null>> {
    const editors = new Map<string, string | null>()
    for (const { window } of [...this.pool.situation.facts.windows])
      await mapPaced(window.role === 'query' ? [] : [...window.buffers], ([key, { text, onDisk }]) => {
        const path = text.is(onDisk) ? undefined : uriPath(window.paths?.swapUri(key) ?? key)
        if (path && plain(text.toString()) !== plain(readOrNothing(path).toString()))
          editors.set(realPath(path), window.editor)
      })
    return editors
  }
}
