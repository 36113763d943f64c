function swarm(run_file)
% A solver in MATLAB's language to copy from: a particle swarm over vectors between 0 and 1.
% The script run_swarm beside it starts it under Octave:
%
%   ucray run instance=kazarlis10 solver=ga,program:tasks/programs/run_swarm max_evaluations=2000

task = jsondecode(fileread(run_file));
rng(task.seed);
particles = 20;
if isfield(task.params, 'particles')
    particles = task.params.particles;
end
inertia = 0.7;
pull = 1.5;

dimension = task.dimension;
position = 0.6 * rand(particles, dimension);
velocity = zeros(particles, dimension);
own_best = position;
own_loss = inf(particles, 1);
while true
    for particle = 1:particles
        loss = loss_of(position(particle, :));
        if isnan(loss)
            return  % the budget is spent
        end
        if loss < own_loss(particle)
            own_loss(particle) = loss;
            own_best(particle, :) = position(particle, :);
        end
    end
    [~, leader] = min(own_loss);
    towards_own = pull * rand(particles, dimension) .* (own_best - position);
    towards_leader = pull * rand(particles, dimension) .* (own_best(leader, :) - position);
    velocity = inertia * velocity + towards_own + towards_leader;
    position = min(max(position + velocity, 0), 1);
end
end

function loss = loss_of(vector)
% Print one candidate and read its loss, which is NaN once ucray has closed the input.
fprintf('%s\n', sprintf('%.4f ', vector));
try
    loss = str2double(input('', 's'));  % this also flushes the output
catch
    loss = NaN;
end
end
