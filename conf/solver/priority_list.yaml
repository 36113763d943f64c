name: priority_list
