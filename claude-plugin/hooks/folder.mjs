// Gives each tool call the caller's working folder. Claude Code keeps its MCP servers where it began, also for a
// sub-agent in a worktree, whose rename would then change the main tree.
import { resolve } from 'node:path'
import { stdin, stdout } from 'node:process'
import { json } from 'node:stream/consumers'

const { cwd, tool_input: input } = await json(stdin)
const updatedInput = { ...input, folder: resolve(cwd, String(input.folder ?? '.')) }
stdout.write(JSON.stringify({ hookSpecificOutput: { hookEventName: 'PreToolUse', updatedInput } }))
