-- Starts a language server for the open Rust file, and then calls the actions that a test names on stdin.
-- Each line there is `[action, ...arguments]` in JSON, and is answered on stdout with `{ result }` or `{ failure }`.
local start_server = dofile(vim.fs.dirname(debug.getinfo(1, 'S').source:sub(2)) .. '/neovim-start.lua')
local notified = {}
vim.notify = function(message) table.insert(notified, message) end

local _, has_loaded = start_server()

local actions = {}

function actions.loaded() return has_loaded() end

function actions.text() return table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, true), '\n') .. '\n' end

local function move_to(text)
  assert(vim.fn.search('\\V' .. text, 'cw') > 0, 'the buffer does not contain ' .. text)
  local row, column = unpack(vim.api.nvim_win_get_cursor(0))
  return row - 1, column
end

function actions.replace(old, new)
  local row, column = move_to(old)
  vim.api.nvim_buf_set_text(0, row, column, row, column + #old, { new })
end

-- The first answer, or its error.
function actions.hover(word)
  move_to(word)
  local client = assert(vim.lsp.get_clients({ bufnr = 0 })[1], 'the buffer has no client')
  local params = vim.lsp.util.make_position_params(0, client.offset_encoding)
  local answer = assert(client:request_sync('textDocument/hover', params, 60000, vim.api.nvim_get_current_buf()))
  return answer.err and vim.inspect(answer.err) or vim.tbl_get(answer, 'result', 'contents', 'value')
end

function actions.errors()
  local errors = vim.diagnostic.get(0, { severity = vim.diagnostic.severity.ERROR })
  return vim.tbl_map(function(error) return error.message end, errors)
end

function actions.format()
  vim.lsp.buf.format()
  return actions.text()
end

function actions.clients()
  return vim.tbl_map(function(client) return client.id end, vim.lsp.get_clients({ bufnr = 0 }))
end

-- How many requests await an answer.
function actions.pending()
  local requests = vim.tbl_values(vim.lsp.get_clients({ bufnr = 0 })[1].requests)
  return #vim.tbl_filter(function(request) return request.type == 'pending' end, requests)
end

function actions.shown()
  return { notified = notified, messages = vim.fn.execute('messages'), error = vim.v.errmsg }
end

local function answer(line)
  local call = vim.json.decode(line)
  local ok, result = pcall(actions[call[1]], unpack(call, 2))
  io.stdout:write(vim.json.encode({ [ok and 'result' or 'failure'] = result or false }), '\n')
  io.stdout:flush()
end

local unread = ''
vim.fn.stdioopen({
  on_stdin = function(_, chunks)
    local lines = vim.split(unread .. table.concat(chunks, '\n'), '\n')
    unread = table.remove(lines)
    for _, line in ipairs(lines) do
      vim.schedule(function() answer(line) end)
    end
  end,
})
