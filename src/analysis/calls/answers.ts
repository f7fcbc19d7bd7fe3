import { bodyIncludes, bodyText, type Body } from '../../protocol/body.js'
import { dig, isObject, parse, type JsonObject } from '../../protocol/json.js'
import {
  ErrorCode,
  errorText,
  MODIFIED,
  request,
  resultOf,
  success,
  withId,
  withResult,
  type Request,
  type Response,
} from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import { uriKey } from '../../protocol/uri.js'
import type { Fit } from '../capabilities/fit.js'
import { LAZY_FIELDS, type LazyField } from '../capabilities/lazy-fields.js'
import { STANDARD_STEPS } from '../capabilities/step-down.js'
import { Untranslatable, type Step, type StepContext, type Steps } from '../capabilities/step.js'
import type { Call } from '../endpoints/call.js'
import type { Log } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Views } from '../views/views.js'
import type { Inboxes } from './inboxes.js'

/** Resolving an item for a window costs a request, so items past this many are left out. */
const MAX_RESOLVED = 500

/** What is done to one window's answers of one method: the server's own steps, resolving, the standard steps. */
interface Plan {
  first: Step[]
  lazy: LazyField | undefined
  last: Step[]
  /** An answer whose bytes contain none of these strings needs no step, and is not parsed. */
  words: string[]
}

/** Gives the server's answers to windows, in the shapes that each knows. */
export class Answers {
  private readonly plans = new WeakMap<Window, { fit: Fit; byMethod: Map<string, Plan> }>()

  constructor(
    private readonly server: ServerLink,
    private readonly views: Views,
    private readonly inboxes: Inboxes,
    private readonly log: Log,
  ) {}

  /** The request as the window's steps need it. */
  prepare(window: Window, message: Request): Request {
    let prepared = message
    for (const { prepare } of this.planFor(window, message.method)?.first ?? []) {
      if (prepare && isObject(prepared.params)) prepared = request(message.method, prepare(prepared.params))
    }
    return prepared
  }

  give(call: Call, original: Response): void {
    const response =
      call.amend && !original.error ? withResult(original, call.amend(resultOf(original))) : original
    const body = withId(response, call.message.id)
    const plan = response.error || call.receiver ? undefined : this.planFor(call.window, call.message.method)
    if (!plan?.words.some((word) => bodyIncludes(body, word))) return call.answer(body)
    this.guarded(call, body, () => {
      const result = this.apply(plan.first, call, resultOf(response))
      const finish = (): void => call.answer(success(call.message.id, this.apply(plan.last, call, result)))
      if (plan.lazy && result) this.resolve(call, plan.lazy, result, () => this.guarded(call, body, finish))
      else finish()
    })
  }

  /** Translates a partial result, which the server has sent ahead as `$/progress`. */
  part(call: Call, value: unknown): unknown {
    const plan = call.receiver ? undefined : this.planFor(call.window, call.message.method)
    try {
      return plan ? this.apply([...plan.first, ...plan.last], call, value) : value
    } catch {
      return value
    }
  }

  /** What steps may ask. `unknown` gives the window's version where the server's stood for none of its texts. */
  context(window: Window, params: unknown, unknown: (uri: string) => number | null): StepContext {
    const serverVersion = dig(this.server.result, 'serverInfo', 'version')
    return {
      fit: this.plansOf(window).fit,
      params,
      server: this.server.capabilities,
      serverVersion: typeof serverVersion === 'string' ? serverVersion : undefined,
      text: () => window.bufferOf(documentKey(params))?.text.toString(),
      ownVersion: (uri, version) => this.views.ownVersion(window, uriKey(uri), version),
      version: (uri, version) =>
        window.bufferOf(uriKey(uri))
          ? (this.views.ownVersion(window, uriKey(uri), version) ?? unknown(uri))
          : null,
    }
  }

  private plansOf(window: Window): { fit: Fit; byMethod: Map<string, Plan> } {
    let plans = this.plans.get(window)
    if (plans) return plans
    const fit = this.server.fit(window.features)
    const { steps } = this.server.habits
    this.plans.set(window, (plans = { fit, byMethod: new Map() }))
    for (const method of Object.keys({ ...steps, ...STANDARD_STEPS })) {
      const needed = (table: Steps): Step[] => table[method]?.filter((step) => step.needed(fit)) ?? []
      const [first, last] = [needed(steps), needed(STANDARD_STEPS)]
      const lazy = LAZY_FIELDS.get(method)?.needed(fit) ? LAZY_FIELDS.get(method) : undefined
      const words = [...first, ...last, ...(lazy ? [lazy] : [])].flatMap((each) => each.words)
      if (words.length > 0) plans.byMethod.set(method, { first, lazy, last, words })
    }
    return plans
  }

  private planFor(window: Window, method: string): Plan | undefined {
    return this.plansOf(window).byMethod.get(method)
  }

  private apply(steps: Step[], { window, message, isStale }: Call, result: unknown): unknown {
    // The answer was worked out in the window's view, so it fits the buffers unless they changed since.
    const context = this.context(window, message.params, (uri) => {
      if (isStale) throw new Untranslatable('the document changed while the edit was worked out')
      return window.bufferOf(uriKey(uri))?.version ?? null
    })
    return steps.reduce((value, step) => value && step.apply(value as never, context), result)
  }

  private guarded(call: Call, original: Body, work: () => void): void {
    try {
      work()
    } catch (error) {
      if (error instanceof Untranslatable)
        return call.fail({ code: ErrorCode.RequestFailed, message: error.message })
      this.log.warn(
        `an answer to ${call.message.method} has an odd shape and goes on as it is: ${errorText(error)}`,
      )
      call.answer(original)
    }
  }

  /** Fills in the result's unfinished items, in the window's own view, and drops those that fail. */
  private resolve(call: Call, field: LazyField, result: unknown, finish: () => void): void {
    const items = field.items(result as never)
    const unfinished = items.filter((item) => field.unfinished(item as never)) as JsonObject[]
    const failed = new Set(unfinished.splice(MAX_RESOLVED))
    const steps = this.planFor(call.window, field.resolveMethod)?.first ?? []
    let open = unfinished.length
    const finishWhenComplete = (): void => {
      if (open > 0) return
      for (const item of failed) items.splice(items.indexOf(item), 1)
      finish()
    }
    for (const item of unfinished.reverse()) {
      const answer = (body: Body): void => {
        const response = parse(bodyText(body))
        const code = dig(response, 'error', 'code')
        if (code === ErrorCode.ContentModified) call.fail(MODIFIED)
        else if (code === undefined) {
          const resolved = dig(response, 'result')
          Object.assign(item, field.additions?.(item as never, resolved) ?? resolved)
          this.apply(steps, call, item)
        } else if (code !== ErrorCode.MethodNotFound) failed.add(item)
        open--
        finishWhenComplete()
      }
      const message = request(field.resolveMethod, field.paramsFor?.(item as never) ?? item)
      const resolving = this.inboxes.call(call.window, message, { answer })
      resolving.edits = call.edits
      this.inboxes.addFirst(resolving)
    }
    if (unfinished.length === 0) finishWhenComplete()
  }
}
