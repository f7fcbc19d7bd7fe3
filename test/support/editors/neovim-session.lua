-- Works on the open Rust file as a user of Neovim 0.11 would, prints what it saw as JSON, and quits.
-- The capabilities and the command for lenses are those that a usual rust-analyzer set-up adds.
local start_server = dofile(vim.fs.dirname(debug.getinfo(1, 'S').source:sub(2)) .. '/neovim-start.lua')
local seen = {}

local function wait_for(check)
  local thread, deadline = coroutine.running(), vim.uv.now() + 120000
  while not check() do
    assert(vim.uv.now() < deadline, debug.traceback('gave up waiting'))
    vim.defer_fn(function() coroutine.resume(thread) end, 20)
    coroutine.yield()
  end
end

local function is_idle(client)
  return not vim.iter(vim.tbl_values(client.requests)):any(function(request) return request.type == 'pending' end)
end

local function run_single(command)
  local args = command.arguments[1].args
  local words = vim.iter({ 'cargo', args.cargoArgs, '--', args.executableArgs }):flatten():totable()
  seen.run = vim.system(words, { cwd = args.cwd }):wait().stdout
end

local function start()
  local name = 'rust-analyzer.runSingle'
  local id, has_loaded = start_server({ commands = { commands = { name } } }, { [name] = run_single })
  wait_for(has_loaded)
  return vim.lsp.get_client_by_id(id)
end

local function list_actions()
  vim.ui.select = function(items)
    seen.actions = vim.tbl_map(function(item) return item.action.title end, items)
  end
  vim.fn.search('name: Vec', 'w')
  vim.lsp.buf.code_action()
  wait_for(function() return seen.actions end)
end

local function run_test(client)
  local line = vim.fn.search('fn adds', 'w') - 1
  vim.lsp.codelens.refresh({ bufnr = 0 })
  wait_for(function()
    return is_idle(client) and vim.iter(vim.lsp.codelens.get(0)):any(function(lens) return lens.range.start.line == line end)
  end)
  vim.lsp.codelens.run()
  wait_for(function() return seen.run end)
end

local function complete(client)
  local function word_selected()
    local menu = vim.fn.complete_info()
    return menu.selected >= 0 and menu.items[menu.selected + 1].word
  end
  vim.o.completeopt = 'menuone,noselect'
  vim.lsp.completion.enable(true, client.id, 0)
  vim.fn.search('// type here', 'w')
  vim.api.nvim_input('Clet _map = HashMa<C-x><C-o>')
  wait_for(function() return vim.fn.pumvisible() == 1 end)
  while word_selected() ~= 'HashMap' do
    local before = vim.fn.complete_info().selected
    vim.api.nvim_input('<C-n>')
    wait_for(function() return vim.fn.complete_info().selected ~= before end)
    assert(word_selected(), 'HashMap is not in the menu')
  end
  vim.api.nvim_input('<C-y>')
  wait_for(function() return vim.fn.pumvisible() == 0 and is_idle(client) end)
  vim.api.nvim_input('::<u8, u8>::new();<Esc>')
  wait_for(function() return vim.fn.mode() == 'n' end)
end

local function rename_module()
  vim.fn.search('mod \\zsutil', 'w')
  vim.lsp.buf.rename('helper')
  wait_for(function() return vim.uv.fs_stat('src/helper.rs') end)
end

coroutine.wrap(function()
  local ok, failure = pcall(function()
    local client = start()
    list_actions()
    run_test(client)
    complete(client)
    rename_module()
    seen.text = table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, true), '\n')
  end)
  seen.failure = not ok and failure or nil
  io.stdout:write(vim.json.encode(seen))
  vim.cmd('qa!')
end)()
