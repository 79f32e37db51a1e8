-- Makes a project with Bleed on a host's track, and a guest's track that feeds only its sidechain.
-- Argument: the project's folder.
AudioEngine:set_backend("None (Dummy)", "", "")
assert(create_session(arg[1], "project", 48000))
ARDOUR.LuaAPI.list_plugins()
local function new_track(name)
  local order = ARDOUR.PresentationInfo.max_order
  return Session:new_audio_track(1, 1, nil, 1, name, order, ARDOUR.TrackMode.Normal, true):front()
end
local host, guest = new_track("host"), new_track("guest")
local plugin = ARDOUR.LuaAPI.new_plugin(Session, "Stillvoice", ARDOUR.PluginType.VST3, "")
assert(host:add_processor_by_index(plugin, 0, nil, true) == 0)
local insert = plugin:to_insert()
for index = 0, insert:plugin(0):parameter_count() - 1 do
  if insert:plugin(0):parameter_label(index) == "Bleed" then
    assert(ARDOUR.LuaAPI.set_processor_param(plugin, index, 1))
  end
end
if insert:sidechain_input():isnil() then
  assert(host:add_sidechain(plugin))
end
-- Ardour connects a new track to the master from another thread.
sleep(1)
guest:output():disconnect_all(nil)
assert(insert:sidechain_input():audio(0):connect(guest:output():audio(0):name()) == 0)
sleep(1)
assert(Session:save_state("", false, false, false, false, false) == 0)
host, guest, plugin, insert = nil, nil, nil, nil
collectgarbage()
close_session()
