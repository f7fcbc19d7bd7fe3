// `ra-multiplex mcp`: the queries as tools of the Model Context Protocol, on stdio.
import { once } from 'node:events'
import { resolve } from 'node:path'
import { McpServer, type CallToolResult, type ServerContext } from '@modelcontextprotocol/server'
import { serveStdio } from '@modelcontextprotocol/server/stdio'
import * as z from 'zod'
import { VERSION } from '../config/version.js'
import { errorText } from '../protocol/message.js'
import { statOrNothing } from '../system/files.js'
import type { Server } from './query/line.js'
import { Lines } from './query/lines.js'
import { Notices, WAITS, type Listener } from './query/notices.js'
import { Places } from './query/places.js'
import { ARGUMENTS, QUERIES, type Arguments, type Query } from './query/queries.js'
import { queryFolder } from './working-folder.js'

/** In characters, for an answer and for its notes. Claude Code warns of a result at about twice their sum. */
const LIMIT = { answer: 16_000, notes: 4000 }
/** While a call runs, its progress is reported this often. Some clients give up on a silent call. */
const PROGRESS_MS = 1000

const INSTRUCTIONS =
  "These tools ask the language server that the user's editor has already loaded, about the files on disk. " +
  'For Rust they are exact where a text search is not. Name a symbol (Config, Config::load) or a name on a line ' +
  '(src/lib.rs:12:name); you need not count columns. Before you finish, call diagnostics with check and the files ' +
  'that you changed. If you work in another folder or git worktree than you began in, give it as folder.'

const SCHEMAS = {
  text: z.string().min(1),
  list: z.array(z.string().min(1)).default([]),
  flag: z.boolean().default(false),
}
const FOLDER = z
  .string()
  .min(1)
  .optional()
  .describe('your working folder, if it is not the one that you began in')

function cut(lines: string[], limit: number): string[] {
  const text = lines.join('\n')
  if (text.length <= limit) return lines
  const lineEnd = text.lastIndexOf('\n', limit)
  const kept = text
    .slice(0, lineEnd > 0 ? lineEnd : limit)
    .toWellFormed()
    .split('\n')
  return [
    ...kept,
    `[Cut at ${limit} characters: these are ${kept.length} of ${text.split('\n').length} lines.]`,
  ]
}

class Reporter implements Listener {
  readonly notes: string[] = []
  private state = 'working'
  private work = ''
  private count = 0
  private readonly timer = setInterval(() => this.report(), PROGRESS_MS)

  constructor(private readonly request: ServerContext['mcpReq']) {}

  say(text: string): void {
    this.notes.push(`Note: ${text}`)
  }

  showWork(text: string): void {
    this.work = text
  }

  waits(): void {
    this.state = WAITS
    this.report()
  }

  end(): void {
    clearInterval(this.timer)
  }

  private report(): void {
    const progressToken = this.request._meta?.progressToken
    if (progressToken === undefined) return
    const params = {
      progressToken,
      progress: ++this.count,
      message: [this.state, this.work].filter(Boolean).join(': '),
    }
    this.request.notify({ method: 'notifications/progress', params }).catch(() => {})
  }
}

async function call(
  lines: Lines,
  query: Query,
  given: Arguments & { folder?: string },
  { mcpReq }: ServerContext,
): Promise<CallToolResult> {
  const reporter = new Reporter(mcpReq)
  const result = (said: string[], isError: boolean): CallToolResult => {
    const text = [...cut(said, LIMIT.answer), ...cut(reporter.notes, LIMIT.notes)].join('\n')
    return { content: [{ type: 'text', text }], isError }
  }
  try {
    const folder = resolve(given.folder ?? '.')
    if (!statOrNothing(folder)?.isDirectory()) throw new Error(`there is no folder ${folder}`)
    const places = new Places(await queryFolder(folder))
    const answer = await query.run(
      { lines, places, notices: new Notices(reporter), signal: mcpReq.signal },
      given,
    )
    if (query.takes.includes('write') && !given.write && answer.lines.length > 0)
      reporter.say('nothing was written. To make this edit, call again with write.')
    const verdict = answer.isPass === undefined ? [] : [answer.isPass ? 'Pass: no errors.' : 'No pass.']
    return result([...verdict, ...(answer.forModel ?? answer.lines)], false)
  } catch (error) {
    return result([errorText(error).replace(/^ra-multiplex: /, '')], true)
  } finally {
    reporter.end()
  }
}

function serverOn(lines: Lines): McpServer {
  const server = new McpServer({ name: 'ra-multiplex', version: VERSION }, { instructions: INSTRUCTIONS })
  for (const [name, query] of Object.entries(QUERIES)) {
    const shape = query.takes.map(
      (each) => [each, SCHEMAS[ARGUMENTS[each][0]].describe(ARGUMENTS[each][1])] as const,
    )
    const writes = query.takes.includes('write')
    server.registerTool(
      name,
      {
        description: `${query.description.replace(/^./, (first) => first.toUpperCase())}.`,
        inputSchema: z.strictObject({ ...Object.fromEntries(shape), folder: FOLDER }),
        annotations: { readOnlyHint: !writes, destructiveHint: writes, openWorldHint: false },
      },
      (given, context) => call(lines, query, given as Arguments, context),
    )
  }
  return server
}

/** Resolves when the client has closed stdin. */
export async function serveMcp(server: Server): Promise<void> {
  const lines = new Lines(server, true)
  const handle = serveStdio(() => serverOn(lines))
  await Promise.race([once(process.stdin, 'end'), once(process.stdin, 'close')])
  await handle.close()
  await lines.close()
}
