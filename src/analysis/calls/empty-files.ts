import { bodyText, type Body } from '../../protocol/body.js'
import { dig, parse } from '../../protocol/json.js'
import { CANCELLED, ErrorCode, request } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import type { OpenBuffer } from '../../protocol/open-buffer.js'
import { uriPath } from '../../protocol/uri.js'
import type { Call } from '../endpoints/call.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { WorktreeHabits } from '../habits/habits.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
import type { Views } from '../views/views.js'
import type { Inboxes } from './inboxes.js'
import type { RunningCalls } from './running-calls.js'

interface Dependencies {
  driver: Driver
  server: ServerLink
  views: Views
  inboxes: Inboxes
  running: RunningCalls
}

/** What is known of one window's empty files, until the disk or the `mod` declarations in its buffers change. */
interface Findings {
  /** The window's count of edits and of open documents when its declarations were last read. */
  edits: number
  buffers: number
  declarations: string
  /** By file: the request that asks the server whether the view names that file, or its answer that it does not. */
  files: Map<string, Call | 'unnamed'>
  /** The files that the view does name, and that must therefore be closed for it. */
  missed: string[]
}

/**
 * A file that another worktree has, and a window's lacks, is shown empty. That gives the same answers as a
 * missing file unless a source names it, as `mod a;` does. The server is asked about that before the window's request.
 */
export class EmptyFiles extends Part {
  private readonly findings = new WeakMap<Window, Findings>()
  private readonly declarations = new WeakMap<OpenBuffer, { version: number; text: string }>()

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
  }

  diskChanged(window: Window): void {
    if (this.findings.get(window)?.missed.length) this.uses.views.setMissed(window, [])
    this.findings.delete(window)
  }

  override windowLeft(window: Window): void {
    this.diskChanged(window)
  }

  /** Whether a call whose view is on show must wait for the server to say which empty files that view names. */
  delays(call: Call): boolean {
    const { server, views, inboxes, running } = this.uses
    const { window, message } = call
    const habits = server.habits.worktrees
    const keys = habits ? views.emptyFilesOf(window) : []
    if (!habits || keys.length === 0 || (message.method === habits.parentsMethod && call.receiver))
      return false
    const findings = this.findingsOf(window, habits)
    const open = keys.filter((key) => key.endsWith(habits.extension) && findings.files.get(key) !== 'unnamed')
    // A probe that was interrupted for another view may now be queued behind the call that waits for it.
    for (const probe of [...findings.files.values()])
      if (probe !== 'unnamed' && probe.state.kind !== 'running') probe.fail(CANCELLED)
    for (const key of open.filter((each) => !findings.files.has(each))) {
      const params = { textDocument: { uri: key }, position: { line: 0, character: 0 } }
      const answer = (body: Body): void => this.take(window, findings, key, parse(bodyText(body)))
      const probe = inboxes.call(window, request(habits.parentsMethod, params), { answer })
      findings.files.set(key, probe)
      running.send(probe)
    }
    if (open.length === 0 && message.method === 'textDocument/completion')
      this.amendCompletion(call, keys, habits)
    return open.length > 0
  }

  private take(window: Window, findings: Findings, key: string, response: unknown): void {
    const { views, inboxes } = this.uses
    const parents = dig(response, 'result')
    const code = dig(response, 'error', 'code')
    findings.files.delete(key)
    inboxes.putFirst(window)
    if (this.findings.get(window) !== findings || isInterruption(code)) return
    if (!Array.isArray(parents) || parents.length === 0) findings.files.set(key, 'unnamed')
    else if (views.textOnDisk(undefined, key) === undefined)
      views.setMissed(window, (findings.missed = [...findings.missed, key]))
    else window.overlay?.endForMissing(key)
  }

  private findingsOf(window: Window, habits: WorktreeHabits): Findings {
    const known = this.findings.get(window)
    if (known?.edits === window.edits && known.buffers === window.buffers.size) return known
    const counts = { edits: window.edits, buffers: window.buffers.size }
    // A buffer without declarations counts too, as it hides those of its file on disk.
    const declarations = [...window.buffers]
      .flatMap(([key, each]) => [key, this.declaredIn(each, habits)])
      .join('\0')
    if (known?.declarations === declarations) return Object.assign(known, counts)
    this.diskChanged(window)
    const findings = { ...counts, declarations, files: new Map(), missed: [] }
    this.findings.set(window, findings)
    return findings
  }

  private declaredIn(buffer: OpenBuffer, habits: WorktreeHabits): string {
    const known = this.declarations.get(buffer)
    if (known?.version === buffer.version) return known.text
    const text = habits.declarations(buffer.text.toString())
    this.declarations.set(buffer, { version: buffer.version, text })
    return text
  }

  private amendCompletion(call: Call, keys: string[], habits: WorktreeHabits): void {
    const { params } = call.message
    const key = documentKey(params)
    const text = call.window.bufferOf(key)?.text.toString() ?? this.uses.views.textOnDisk(call.window, key)
    const [line, character] = ['line', 'character'].map((name) => Number(dig(params, 'position', name)))
    const before =
      text
        ?.split(/\r\n?|\n/, (line ?? 0) + 1)
        .at(-1)
        ?.slice(0, character) ?? ''
    call.amend = habits.withoutFiles(
      before,
      uriPath(key) ?? '',
      keys.flatMap((each) => uriPath(each) ?? []),
    )
  }
}

/** Whether the request failed for a reason such as an edit or a crash, and so says nothing of the file. */
function isInterruption(code: unknown): boolean {
  return [ErrorCode.ContentModified, ErrorCode.RequestCancelled, ErrorCode.RequestFailed].some(
    (each) => each === code,
  )
}
