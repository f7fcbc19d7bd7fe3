import { bodyText, type Body } from '../../protocol/body.js'
import { dig, parse } from '../../protocol/json.js'
import { CANCELLED, ErrorCode, request } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import type { OpenBuffer } from '../../protocol/open-buffer.js'
import { uriPath } from '../../protocol/uri.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { WorktreeHabits } from '../habits/habits.js'
import type { Views } from '../views/views.js'
import type { Call } from './call.js'
import type { Inboxes } from './inboxes.js'
import type { RunningCalls } from './running-calls.js'

interface Dependencies {
  server: ServerLink
  views: Views
  inboxes: Inboxes
  running: RunningCalls
}

/** What is known of one window's empty files. It holds until the disk or the declarations in its buffers change. */
interface Findings {
  /** The window's counts when its declarations were last read. */
  edits: number
  buffers: number
  declarations: string
  /** By file, the request that asks whether the view names it, until it is known not to. */
  files: Map<string, Call | 'unnamed'>
  missed: string[]
}

/**
 * A file that another worktree has, and a window's lacks, is shown empty. That is as good as none unless the view
 * names it, so the server is asked that before it gets the window's request.
 */
export class EmptyFiles {
  private readonly findings = new WeakMap<Window, Findings>()
  private readonly declarations = new WeakMap<OpenBuffer, { version: number; text: string }>()

  constructor(private readonly uses: Dependencies) {}

  diskChanged(window: Window): void {
    if (this.findings.get(window)?.missed.length) this.uses.views.setMissed(window, [])
    this.findings.delete(window)
  }

  /** For a call whose view is on show. */
  isEarly(call: Call): boolean {
    const { server, views, inboxes, running } = this.uses
    const { window, message } = call
    const habits = server.habits.worktrees
    const keys = habits ? views.emptyFilesOf(window) : []
    if (!habits || keys.length === 0 || (message.method === habits.parentsMethod && call.receiver))
      return false
    const findings = this.findingsOf(window, habits)
    const open = keys.filter((key) => key.endsWith(habits.extension) && findings.files.get(key) !== 'unnamed')
    // One that has made way for another view may now be queued behind the call that waits for it.
    for (const probe of [...findings.files.values()])
      if (probe !== 'unnamed' && probe.serverId === undefined) probe.fail(CANCELLED)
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
    else window.overlay?.end(`${window.paths?.nameOf(key)} is missing, and a source still names it`)
  }

  private findingsOf(window: Window, habits: WorktreeHabits): Findings {
    const known = this.findings.get(window)
    if (known?.edits === window.edits && known.buffers === window.buffers.size) return known
    const counts = { edits: window.edits, buffers: window.buffers.size }
    // Even a buffer without any hides those of its file on disk.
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

/** Whether the request was ended by something else than its question, such as an edit or a crash. */
function isInterruption(code: unknown): boolean {
  return [ErrorCode.ContentModified, ErrorCode.RequestCancelled, ErrorCode.RequestFailed].some(
    (each) => each === code,
  )
}
